"""Reading and writing through libsndfile."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import BinaryIO

import numpy as np
import soundfile

from anmf_cli.audio import pcm
from anmf_cli.audio.sound import BLOCK_SAMPLES, SAMPLE_BYTES, Audio, AudioInfo
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import warn

_TAGS = {tag: tag for tag in ("title", "artist", "album", "comment", "date", "genre", "copyright")}
_TAGS["track"] = "tracknumber"
_LONGEST_OGG_PAGE = 65_307
# Which of a WAV's channels comes first, second and so on in Ogg, for each number of them.
_OGG_ORDER = {
    3: [0, 2, 1], 5: [0, 2, 1, 3, 4], 6: [0, 2, 1, 4, 5, 3], 7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}  # fmt: skip
_PIECE = 4096  # Large writes to Ogg overflow libvorbis's stack.


def read(file: BinaryIO, name: str, stack: ExitStack) -> Audio | None:
    """The sound of a seekable file, or None if libsndfile would not read all of it."""
    first_page = file.read(27)
    cut_short = False
    if first_page.startswith(b"OggS"):
        file.seek(max(0, file.seek(0, io.SEEK_END) - _LONGEST_OGG_PAGE))
        tail = file.read()
        last_page = tail[tail.rfind(b"OggS\0") :].ljust(27, b"\0")
        if last_page[14:18] != first_page[14:18]:
            return None  # Several streams, of which libsndfile reads the first.
        cut_short = not last_page[5] & 4
    try:
        sound = stack.enter_context(soundfile.SoundFile(_descriptor(file)))
    except soundfile.SoundFileError:
        return None
    if sound.frames <= 0:
        return None
    claims = re.findall(r"(?:SSND|data) *: (\d+) \(should be (\d+)\)", sound.extra_info)
    cut_short |= any(int(real) < int(claimed) < 0x7F000000 for claimed, real in claims)
    encoding = sound.subtype if sound.subtype in SAMPLE_BYTES else "PCM_16"
    tags = {tag: text for tag, key in _TAGS.items() if (text := getattr(sound, key))}
    length = sound.frames if sound.frames < 2**48 else None
    info = AudioInfo(sound.samplerate, sound.channels, encoding, length, tags)
    return Audio(info, _blocks(sound, info, name, cut_short))


def _descriptor(file: BinaryIO) -> int:
    """libsndfile's own handle on the file. Through Python callbacks it would swallow Ctrl-C."""
    descriptor = os.dup(file.fileno())
    os.lseek(descriptor, 0, os.SEEK_SET)
    return descriptor


def _blocks(sound: soundfile.SoundFile, info: AudioInfo, name: str, cut: bool) -> Iterator[Array]:
    order = _OGG_ORDER.get(info.channels) if sound.format == "OGG" else None
    try:
        while len(block := sound.read(BLOCK_SAMPLES // info.channels, info.dtype, always_2d=True)):
            yield block.T[np.argsort(order)] if order else block.T
    except soundfile.SoundFileError:
        cut = True
    if cut:
        warn(f"{name} is cut short or damaged; using what can be read")


class SndfileWriter:
    """Raises OSError if the format cannot hold this audio, or the disk cannot."""

    def __init__(self, file: BinaryIO, info: AudioInfo, form: str, stack: ExitStack) -> None:
        size = SAMPLE_BYTES[info.encoding]
        wanted = [info.encoding, "PCM_S8"] if info.encoding == "PCM_U8" else [info.encoding]
        wanted += ["PCM_24"] * (size > 2) + ["PCM_16", "VORBIS"]
        if form == "AIFF" and info.encoding == "PCM_U8":
            wanted.pop(0)  # Few programs read the unsigned kind.
        self.encoding = next(kind for kind in wanted if soundfile.check_format(form, kind))
        self.file = file
        cannot_hold = OSError(
            f"{form} cannot hold {info.channels} channels at {info.sample_rate} Hz"
        )
        if form == "OGG" and info.sample_rate > 200_000:
            raise cannot_hold  # libvorbis would crash.
        try:
            self.sound = soundfile.SoundFile(
                _descriptor(file), "w", info.sample_rate, info.channels, self.encoding, format=form
            )
        except soundfile.SoundFileError as error:
            raise cannot_hold from error
        stack.callback(self._close)
        for tag in info.tags.keys() & _TAGS:
            with suppress(soundfile.SoundFileError):
                setattr(self.sound, _TAGS[tag], info.tags[tag])

    def write(self, block: Array) -> None:
        if self.encoding == "VORBIS":
            samples = block[_OGG_ORDER.get(len(block), slice(None))].T
        else:
            samples = pcm.quantised(block, self.encoding)
        if self.encoding in ("ULAW", "ALAW"):
            samples = (samples >> 16).astype(np.int16)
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
