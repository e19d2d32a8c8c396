"""Encoding sound into a container, in step with what is copied from the original."""

import heapq
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from typing import Any, BinaryIO

import av
import numpy as np

from anmf_cli.audio import pcm
from anmf_cli.audio.codings import Coding
from anmf_cli.audio.ffmpeg import containers, copying, subtitles
from anmf_cli.audio.ffmpeg.containers import codec_of
from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo
from anmf_cli.audio.targets import Target
from anmf_cli.system import signals
from anmf_cli.system.arrays import Array

_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus"}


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


class Muxer:
    """Raises OSError if the format cannot hold this sound or picture, or the disk cannot."""

    def __init__(
        self,
        file: BinaryIO,
        target: Target,
        tracks: Sequence[tuple[AudioInfo, Coding]],
        original: Any,
        stack: ExitStack,
        ready: Sequence[Any] = (),
        **options: str,
    ) -> None:
        """`original` is an open container that has not been read from, or None. `ready` has, for
        each track, a container with its sound, if that is encoded already."""
        self.ready = dict(zip((info.stream for info, _ in tracks), ready, strict=False))
        self.sink, self.tracks = _Sink(file), tracks
        self.zero = copying.time_zero(original, target) if original else 0.0
        self.positions = [round((info.start - self.zero) * info.sample_rate) for info, _ in tracks]
        self.sounds: dict[int, Any] = {}
        self.copies: dict[int, Any] = {}
        self.packets: Iterator[Any] = iter(())
        if target.form in ("mov", "mp4"):  # The length is in this unit, by default milliseconds.
            options.setdefault("movie_timescale", str(tracks[0][1].sample_rate))
        with self._guarded("this format cannot hold the input's sound or picture"):
            sink: Any = self.sink
            self.container: Any = av.open(
                sink, "w", target.muxer, container_options=dict(target.options) | options
            )
            stack.callback(self._abandon)
            covers = self._add_streams(original, target)
            self.container.start_encoding()
            self.container.mux(covers)

    def write(self, block: Array, track: int = 0) -> None:
        info, stream = self.tracks[track][0], self.sounds[self.tracks[track][0].stream]
        frame = _frame(block, info, stream.codec_context)
        frame.pts = self.positions[track]
        self.positions[track] += block.shape[1]
        with self._guarded("the encoder failed"):
            self.container.mux(stream.encode(frame))
            for packet in self.packets:
                seconds = _seconds(packet)
                self.container.mux(packet)
                if seconds * info.sample_rate >= self.positions[track]:
                    break

    def finish(self) -> None:
        with self._guarded("the encoder failed"):
            for index in self.sounds.keys() - self.ready.keys():
                self.container.mux(self.sounds[index].encode(None))
            ready = (self._ready_packets(info) for info, _ in self.tracks if self.ready)
            for packet in heapq.merge(self.packets, *ready, key=_seconds):
                self.container.mux(packet)
                signals.check_held()
            self.container.close()

    def _add_streams(self, original: Any, target: Target) -> list[Any]:
        """In the original's order. Returns the packets of the cover art."""
        new = {info.stream: (info, coding) for info, coding in self.tracks}
        takes_covers = original and target.muxer in (*copying.COVER_MUXERS, "matroska")
        covers = containers.covers(original) if takes_covers else {}
        others = {stream.index: stream for stream in original.streams} if original else {}
        for index in sorted(new.keys() | others.keys()):
            if index in self.ready:
                template = self.ready[index].streams[0]
                self.sounds[index] = self.container.add_stream_from_template(template, opaque=True)
            elif index in new:
                self.sounds[index] = _add_encoder(self.container, *new[index])
            elif copy := copying.copy_stream(
                self.container, others[index], covers.get(index), target
            ):
                self.copies[index] = copy
        if original:
            copying.copy_description(self.container, original, self.sounds, target)
        if wanted := self.copies.keys() - covers.keys():
            self.packets = self._copied_packets(original, wanted)
        return [
            _moved(packet, self.copies[i], 0) for i, packet in covers.items() if i in self.copies
        ]

    def _copied_packets(self, original: Any, wanted: set[int]) -> Iterator[Any]:
        for packet in containers.packets(original):
            if packet.stream.index in wanted:
                copy = self.copies[packet.stream.index]
                is_text = copy.type == "subtitle" and codec_of(copy) != codec_of(packet.stream)
                if (new := subtitles.converted(packet, copy) if is_text else packet) is not None:
                    yield _moved(new, copy, -self.zero)

    def _ready_packets(self, info: AudioInfo) -> Iterator[Any]:
        for packet in containers.packets(self.ready[info.stream]):
            yield _moved(packet, self.sounds[info.stream], info.start - self.zero)

    @contextmanager
    def _guarded(self, cause: str) -> Iterator[None]:
        try:
            with signals.held():
                yield
        except (av.FFmpegError, ValueError) as error:
            self.sink.check()
            raise OSError(f"{cause} ({getattr(error, 'strerror', error)})") from error
        self.sink.check()

    def _abandon(self) -> None:
        with signals.held(), suppress(av.FFmpegError, OSError, ValueError):
            self.container.close()


def short_file(
    target: Target, info: AudioInfo, coding: Coding, original: Any, **options: str
) -> bytes:
    """A moment of silence in this format, for the header and the tags that FFmpeg gives it."""
    with ExitStack() as stack:
        file = io.BytesIO()
        muxer = Muxer(file, target, [(info, coding)], original, stack, (), **options)
        muxer.write(np.zeros((info.channels, 64), np.float32))
        muxer.finish()
    return file.getvalue()


def _moved(packet: Any, stream: Any, seconds: float) -> Any:
    if ticks := round(seconds / float(packet.time_base)):
        packet.pts, packet.dts = (
            None if t is None else t + ticks for t in (packet.pts, packet.dts)
        )
    packet.stream = stream
    return packet


def _seconds(packet: Any) -> float:
    return float((packet.dts or packet.pts or 0) * packet.time_base)


def _add_encoder(container: Any, info: AudioInfo, coding: Coding) -> Any:
    stream = container.add_stream(_ENCODERS.get(coding.codec, coding.codec), coding.sample_rate)
    context, size = stream.codec_context, SAMPLE_BYTES[info.encoding]
    context.layout, context.bit_rate = coding.layout, coding.bit_rate
    context.options = dict(coding.options)
    by_packed = {kind.packed.name: kind for kind in context.codec.audio_formats}
    wanted = ["flt"] * bool(coding.bit_rate or info.encoding in ("FLOAT", "DOUBLE"))
    wanted += ["u8"] * (info.encoding == "PCM_U8") + ["s32"] * (size > 2) + ["s16", *by_packed]
    context.format = next(by_packed[name] for name in wanted if name in by_packed)
    if size == 3 and coding.codec == "wavpack":
        context.options = {"bits_per_raw_sample": "24"}
    return stream


def _frame(block: Array, info: AudioInfo, context: Any) -> Any:
    """Integers are rounded here, since FFmpeg would cut off their last bits."""
    kind = context.format.packed.name
    if kind in ("flt", "dbl"):
        samples = (
            np.clip(block.T, -1, 1) if context.bit_rate and "pcm" not in context.name else block.T
        )
        samples = samples.astype("f4" if kind == "flt" else "f8")
    else:
        wide = "PCM_24" if context.name in ("alac", "flac", "tta") else info.encoding
        encoding = {"u8": "PCM_U8", "s16": "PCM_16"}.get(
            kind, wide if wide == "PCM_24" else "PCM_32"
        )
        kind, samples = "s32", pcm.quantised(block, encoding)
    frame = av.AudioFrame.from_ndarray(
        np.ascontiguousarray(samples).reshape(1, -1), kind, context.layout
    )
    frame.sample_rate, frame.time_base = info.sample_rate, Fraction(1, info.sample_rate)
    return frame
