"""Decoding one sound track of a container."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import Any

import av
import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.ffmpeg import containers, lengths, timeline
from anmf_cli.audio.pcm import encoding_of
from anmf_cli.audio.sound import BLOCK_SAMPLES, Audio, AudioInfo, Origin, Tracks
from anmf_cli.system import signals
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

_PRIMING_SECONDS = 0.2


def read(
    source: ByteSource, name: str, tracks: Tracks, stack: ExitStack, **options: str
) -> list[Audio]:
    """Each track that is asked for, with a decoder and a position in the file of its own."""
    first = stack.enter_context(containers.open_container(source, name, **options))
    source.end_of_head()
    origin, chosen = Origin(name, containers.form_of(first), source), _chosen(first, name, tracks)
    others = (
        stack.enter_context(containers.open_container(source.fork(), name)) for _ in chosen[1:]
    )
    return [
        _Track(own, index, origin).audio()
        for own, index in zip([first, *others], chosen, strict=True)
    ]


def _chosen(container: Any, name: str, tracks: Tracks) -> list[int]:
    streams = list(container.streams.audio)
    if not streams:
        raise AnmfError(f"{name} has no audio track")
    if tracks is None:
        streams = [s for s in streams if s.disposition & av.stream.Disposition.default][
            :1
        ] or streams[:1]
    elif tracks != "all":
        if tracks > len(streams):
            listed = (
                f"{n} ({s.language or containers.codec_of(s)})" for n, s in enumerate(streams, 1)
            )
            raise AnmfError(f"{name} has no sound track {tracks}, only {', '.join(listed)}")
        streams = [streams[tracks - 1]]
    if any(stream.codec_context is None for stream in streams):
        raise AnmfError(f"{name} uses an audio codec that cannot be decoded")
    return [stream.index for stream in streams]


class _Track:
    def __init__(self, container: Any, index: int, origin: Origin) -> None:
        self.container, self.stream, self.origin = container, container.streams[index], origin
        self.damage: list[object] = []
        self.ending = lengths.Ending(container, origin.form, origin.source)

    def audio(self) -> Audio:
        frames = self._frames()
        with signals.held():
            first = next(frames, None)
        context, form = self.stream.codec_context, self.origin.form
        if first is None and form == "flac" and not self.stream.duration and not self.damage:
            info = AudioInfo(context.sample_rate, context.layout.nb_channels, codec="flac")
            return Audio(info, iter(()), origin=self.origin)
        if first is None:
            raise AnmfError(f"{self.origin.name} holds no sound that can be decoded")
        info = self._info(first)
        timed = (
            (f.time, _floats(f, info.dtype)) for f in _at_one_rate(chain([first], frames), info)
        )
        if form in timeline.TIMED_FORMS:
            has_picture = not all(map(containers.is_cover, self.container.streams.video))
            pieces = timeline.in_time(timed, info.sample_rate, form, has_picture)
        else:
            pieces = (samples for _, samples in timed)
        is_piped = not self.origin.source.seekable()
        blocks = _gathered(pieces, 1 if is_piped else BLOCK_SAMPLES)
        exact = info.length if form in ("mov", "mp4") and not info.is_lossless else None
        if form == "mp3" and is_piped:
            exact = lengths.lame_length(self.origin.metadata(), info.sample_rate)
        blocks = lengths.without_padding(blocks, exact) if exact else blocks
        return Audio(info, signals.holding(self._watched(blocks, exact)), origin=self.origin)

    def _info(self, first: Any) -> AudioInfo:
        stream, start = self.stream, float(first.time or 0)
        seconds = float(stream.duration * stream.time_base) if stream.duration else 0
        # With nothing to be in step with, what comes before the first sample is an encoder's delay.
        is_alone = (
            sum(s.type != "data" and not containers.is_cover(s) for s in self.container.streams)
            == 1
        )
        is_timed = self.origin.form in timeline.TIMED_FORMS and not (
            is_alone and start < _PRIMING_SECONDS
        )
        info = AudioInfo(
            first.sample_rate,
            first.layout.nb_channels,
            length=round(seconds * first.sample_rate) or None,
            channel_mask=containers.channel_mask(first.layout)
            if first.layout.nb_channels > 2
            else 0,
            codec=containers.codec_of(stream),
            stream=stream.index,
            start=start if is_timed else 0.0,
        )
        info.check(self.origin.name)
        return replace(info, encoding=_encoding(stream, first)) if info.is_lossless else info

    def _frames(self) -> Iterator[Any]:
        for packet in chain(containers.packets(self.container, self.damage), [None]):
            if packet is not None:
                self.ending.see(packet)
                if packet.stream.index != self.stream.index:
                    continue
                # Transport streams mark a packet wherever they were joined, too.
                self.damage += [packet] * (packet.is_corrupt and self.origin.form != "mpegts")
            try:
                for frame in self.stream.decode(packet):
                    frame.time_base = self.stream.time_base
                    yield frame
            except av.FFmpegError as error:
                if packet and packet.size < 8 and self.stream.codec_context.name.startswith("amr"):
                    yield _pause(self.stream.codec_context.sample_rate)
                else:
                    self.damage.append(error)
            del self.damage[1:]

    def _watched(self, blocks: Iterator[Array], length: int | None) -> Iterator[Array]:
        count, origin = 0, self.origin
        try:
            for block in blocks:
                count += block.shape[1]
                yield block
        except (av.FFmpegError, ValueError) as error:
            self.damage.append(error)
        signals.check_held()
        is_short = origin.form == "mp3" and length and count < length - 2400
        if self.damage or is_short or self.ending.is_too_soon:
            origin.report_damage()


def _pause(rate: int) -> Any:
    """For AMR's frames of comfort noise, which FFmpeg cannot decode."""
    frame = av.AudioFrame.from_ndarray(np.zeros((1, rate // 50), np.float32), "fltp", "mono")
    frame.sample_rate = rate
    return frame


def _encoding(stream: Any, frame: Any) -> str:
    codec, header = containers.codec_of(stream), stream.codec_context.extradata or b""
    if codec == "flac" and header[13:]:
        return encoding_of(((header[12] & 1) << 4 | header[13] >> 4) + 1)
    if codec == "alac" and header[17:] and header[17] in (16, 20, 24, 32):
        return encoding_of(header[17])
    kind = frame.format.packed.name
    if kind == "s32":  # The lowest byte is empty if there are only 24 bits.
        is_wide = "32" in codec or (_floats(frame, "float64") * 2**23 % 1).any()
        return "PCM_32" if is_wide else "PCM_24"
    return {"u8": "PCM_U8", "s64": "PCM_64", "flt": "FLOAT", "dbl": "DOUBLE"}.get(kind, "PCM_16")


def _gathered(pieces: Iterator[Array], size: int) -> Iterator[Array]:
    held: list[Array] = []
    count = 0
    for samples in pieces:
        held.append(samples)
        count += samples.size
        if count >= size:
            yield np.concatenate(held, axis=1)
            held, count = [], 0
    if held:
        yield np.concatenate(held, axis=1)


def _at_one_rate(frames: Iterator[Any], info: AudioInfo) -> Iterator[Any]:
    """Files that were joined end to end may change rate or channels midway."""
    converters: dict[tuple[int, int, str], Any] = {}
    for frame in frames:
        shape = (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
        if shape[:2] == (info.sample_rate, info.channels):
            yield frame
            continue
        if shape not in converters:
            converters[shape] = av.AudioResampler("flt", f"{info.channels}c", info.sample_rate)
        frame.pts = None
        yield from converters[shape].resample(frame)


def _floats(frame: Any, dtype: str) -> Array:
    kinds = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
    kind, channels = np.dtype(kinds[frame.format.packed.name]), frame.layout.nb_channels
    if frame.format.is_planar and channels >= 8:
        # PyAV miscounts the planes of such a frame, and reads past them.
        (frame,) = av.AudioResampler(frame.format.packed).resample(frame)
    if frame.format.is_planar:
        samples = np.stack([np.frombuffer(plane, kind, frame.samples) for plane in frame.planes])
    else:
        samples = np.frombuffer(frame.planes[0], kind, frame.samples * channels)
        samples = samples.reshape(-1, channels).T
    floats: Array = samples.astype(dtype)
    if kind.kind != "f":
        floats -= 128 * (kind.kind == "u")
        floats *= 2.0 ** (1 - 8 * kind.itemsize)
    return floats
