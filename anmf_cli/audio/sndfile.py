"""What libsndfile does better than PyAV: reading Ogg and old codecs, writing FLAC and Vorbis."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import soundfile

from anmf_cli.audio import pcm
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.codings import Coding
from anmf_cli.audio.sound import (
    BLOCK_SAMPLES,
    SAMPLE_BYTES,
    Audio,
    AudioInfo,
    Origin,
)
from anmf_cli.system import signals
from anmf_cli.system.arrays import Array

_LONGEST_OGG_PAGE = 65_307
# For each number of channels in Ogg: their loudspeakers, and which of WAV's order comes where.
_OGG_MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
_OGG_ORDER = {
    3: [0, 2, 1], 5: [0, 2, 1, 3, 4], 6: [0, 2, 1, 4, 5, 3], 7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}  # fmt: skip
_PIECE = 4096  # Large writes to Ogg overflow libvorbis's stack.


def read(source: ByteSource, name: str, form: str, stack: ExitStack) -> Audio | None:
    """The sound of a file, or None if libsndfile would not read all of it."""
    first_page, cut_short, is_labelled = source.at(0, 64), False, form == "ogg"
    if form == "ogg":
        tail = source.at(max(0, source.size - _LONGEST_OGG_PAGE), _LONGEST_OGG_PAGE)
        last_page = tail[tail.rfind(b"OggS\0") :].ljust(27, b"\0")
        second_page = source.at(4, 2**13).partition(b"OggS\0")[2]
        if last_page[14:18] != first_page[14:18] or second_page[:1] == b"\2":
            return None  # Several streams, of which libsndfile reads the first.
        size = 27 + last_page[26] + sum(last_page[27 : 27 + last_page[26]])
        cut_short = not last_page[5] & 4 or len(last_page) < size
        is_labelled = not (first_page[28:36] == b"OpusHead" and first_page[46:47] > b"\1")
    try:
        sound = stack.enter_context(soundfile.SoundFile(_descriptor(source.file, source.start)))
    except soundfile.SoundFileError:
        return None
    if sound.frames <= 0:
        return None
    info = AudioInfo(
        sound.samplerate,
        sound.channels,
        encoding=pcm.encoding_of(int(sound.subtype[5:])) if _codec(sound) == "alac" else "PCM_16",
        length=sound.frames if sound.frames < 2**48 else None,
        channel_mask=_OGG_MASKS.get(sound.channels, 0) * is_labelled,
        codec=_codec(sound),
    )
    origin = Origin(name, form, source)
    return Audio(info, _blocks(sound, info, origin, cut_short), origin=origin)


def _codec(sound: soundfile.SoundFile) -> str:
    """FFmpeg's name for it."""
    ima = "adpcm_ima_qt" if sound.format == "AIFF" else "adpcm_ima_wav"
    name = "alac" if sound.subtype.startswith("ALAC") else sound.subtype.lower()
    return str({"ima_adpcm": ima, "ms_adpcm": "adpcm_ms", "mpeg_layer_iii": "mp3"}.get(name, name))


def _descriptor(file: BinaryIO, start: int = 0) -> int:
    """libsndfile's own handle on the file. Through Python callbacks it would swallow Ctrl-C."""
    descriptor = os.dup(file.fileno())
    os.lseek(descriptor, start, os.SEEK_SET)
    return descriptor


def _blocks(
    sound: soundfile.SoundFile, info: AudioInfo, origin: Origin, cut: bool
) -> Iterator[Array]:
    order = _OGG_ORDER.get(info.channels) if info.channel_mask else None
    try:
        while len(block := sound.read(BLOCK_SAMPLES // info.channels, info.dtype, always_2d=True)):
            yield block.T[np.argsort(order)] if order else block.T
    except soundfile.SoundFileError:
        cut = True
    if cut:
        origin.report_damage()


class SndfileWriter:
    """Raises OSError if the format cannot hold this audio, or the disk cannot."""

    def __init__(self, file: BinaryIO, info: AudioInfo, coding: Coding, stack: ExitStack) -> None:
        self.file, is_flac = file, coding.codec == "flac"
        size = 2 if info.encoding in ("ULAW", "ALAW") else SAMPLE_BYTES[info.encoding]
        self.encoding = pcm.encoding_of(8 * min(size, 3)) if is_flac else "VORBIS"
        shape = (info.sample_rate, info.channels)
        cannot_hold = OSError(
            f"this format cannot hold {info.channels} channels at {info.sample_rate} Hz"
        )
        if not is_flac and info.sample_rate > 200_000:
            raise cannot_hold  # libvorbis would crash.
        try:
            self.sound = soundfile.SoundFile(
                _descriptor(file), "w", *shape, self.encoding, format="FLAC" if is_flac else "OGG",
                compression_level=None if is_flac else _vorbis_level(*shape, coding.bit_rate),
            )  # fmt: skip
        except soundfile.SoundFileError as error:
            raise cannot_hold from error
        stack.callback(self._close)

    def write(self, block: Array, track: int = 0) -> None:
        if self.encoding == "VORBIS":
            samples = block[_OGG_ORDER.get(len(block), slice(None))].T.clip(-1, 1)
        else:
            samples = pcm.quantised(block, self.encoding)
        try:
            for start in range(0, len(samples), _PIECE):
                self.sound.write(samples[start : start + _PIECE])
        except (soundfile.SoundFileError, AssertionError) as error:
            self._check_disk()
            raise OSError("the encoder failed; is the disk full?") from error

    def finish(self) -> None:
        self.sound.close()
        self._check_disk()

    def _close(self) -> None:
        with suppress(soundfile.SoundFileError):
            self.sound.close()

    def _check_disk(self) -> None:
        """The FLAC and Vorbis encoders ignore failed writes, so see if one would fail now."""
        descriptor = self.file.fileno()
        end = os.lseek(descriptor, 0, os.SEEK_END)
        os.write(descriptor, b"\0")
        os.ftruncate(descriptor, end)


@lru_cache(maxsize=16)
def _vorbis_level(rate: int, channels: int, bit_rate: int) -> float:
    """Vorbis takes a quality, not a bit rate. Its header states the rate that this is meant for."""
    low, high = 0.0, 1.0
    for _ in range(7):
        level, file = (low + high) / 2, io.BytesIO()
        with signals.held():
            soundfile.write(
                file, np.zeros((1, channels)), rate, format="OGG", compression_level=level
            )
        is_over = int.from_bytes(file.getvalue()[48:52], "little", signed=True) > bit_rate
        low, high = (level, high) if is_over else (low, level)
    return high
