"""Encoding through PyAV: MP3, Opus, AAC, and videos whose picture is copied."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from typing import Any, BinaryIO

import av
import numpy as np

from anmf_cli.audio import decoding
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import warn

_BITS_PER_CHANNEL = 128_000
_RATES = {
    "libopus": [8000, 12000, 16000, 24000, 48000],
    "aac": [8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000],
    "libmp3lame": [8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000],
}


class _Sink:
    """Holds on to a failed write. PyAV prints a traceback when a second one follows."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.tell = file, file.tell
        self.failure: OSError | None = None

    def write(self, data: bytes) -> int:
        self._attempt(self.file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int) -> int:
        self._attempt(self.file.seek, offset, whence)
        return self.tell()

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def _attempt(self, action: Callable[..., int], *arguments: object) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.failure = error


class AvWriter:
    """Raises OSError if the format cannot hold this audio or picture, or the disk cannot."""

    def __init__(
        self,
        file: BinaryIO,
        info: AudioInfo,
        muxer: str,
        codec: str,
        picture: ByteSource | None,
        name: str,
        stack: ExitStack,
    ) -> None:
        self.info, self.position, self.sink = info, 0, _Sink(file)
        self._picture: Iterator[Any] = iter(())
        rates = _RATES.get(codec, [info.sample_rate])
        rate = next((rate for rate in rates if rate >= info.sample_rate), rates[-1])
        if rate != info.sample_rate:
            warn(f"{name} cannot hold {info.sample_rate} Hz; writing {rate} Hz")
        if info.channels > (2 if codec == "libmp3lame" else 8):
            raise OSError(f"this format cannot hold {info.channels} channels")
        with _as_os_error("this format cannot hold the input's sound or picture"):
            # MP4 states the length in this unit, by default in whole milliseconds.
            options = {"movie_timescale": str(rate)} if muxer in ("ipod", "mp4", "mov") else {}
            opened: Any = av.open(self.sink, "w", muxer, container_options=options)
            self.container = opened
            stack.callback(self._abandon)
            self.container.metadata.update(info.tags)
            if picture:
                self._copy_picture(stack.enter_context(decoding.open_container(picture, name)))
            self.stream: Any = self.container.add_stream(codec, rate, layout=f"{info.channels}c")
            if codec == "flac":
                self.stream.format = "s16" if info.encoding == "PCM_16" else "s32"
            else:
                self.stream.bit_rate = info.channels * min(_BITS_PER_CHANNEL, 6 * rate)
            if muxer == "opus":
                self.stream.metadata.update(info.tags)
            self.container.start_encoding()

    def _copy_picture(self, original: Any) -> None:
        pictures = decoding.pictures(original)
        copies = {
            s.index: self.container.add_stream_from_template(s, opaque=True) for s in pictures
        }
        for stream in pictures:
            copies[stream.index].metadata.update(stream.metadata)
        sound = original.streams.audio[0]
        # The new sound starts where the old one did, which keeps it in sync.
        self.position = round((sound.start_time or 0) * sound.time_base * self.info.sample_rate)
        self._picture = _retargeted(original.demux(pictures), copies)

    def write(self, block: Array) -> None:
        samples = np.clip(block.T, -1, 1).astype(np.float32, order="C").reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(samples, "flt", self.stream.layout.name)
        frame.sample_rate, frame.time_base = (
            self.info.sample_rate,
            Fraction(1, self.info.sample_rate),
        )
        frame.pts = self.position
        self.position += block.shape[1]
        with _as_os_error("the encoder failed"):
            self.container.mux(self.stream.encode(frame))
            for packet in self._picture:
                seconds = (packet.pts or packet.dts or 0) * packet.time_base
                self.container.mux(packet)
                if seconds * self.info.sample_rate >= self.position:
                    break
        self.sink.check()

    def finish(self) -> None:
        with _as_os_error("the encoder failed"):
            self.container.mux(self.stream.encode(None))
            for packet in self._picture:
                self.container.mux(packet)
            self.container.close()
        self.sink.check()

    def _abandon(self) -> None:
        with suppress(av.FFmpegError, OSError, ValueError):
            self.container.close()


def _retargeted(packets: Iterator[Any], copies: dict[int, Any]) -> Iterator[Any]:
    for packet in packets:
        if packet.size:
            packet.stream = copies[packet.stream.index]
            yield packet


@contextmanager
def _as_os_error(cause: str) -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except (av.FFmpegError, ValueError) as error:
        raise OSError(f"{cause} ({getattr(error, 'strerror', error)})") from error
