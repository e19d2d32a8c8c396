"""Decoding through PyAV: FLAC, MP3, phone memos and the sound of videos."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

import av
import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import BLOCK_SAMPLES, Audio, AudioInfo
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn

# Only formats that hold their own sound: no playlists, which would open other files and URLs.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,nut,"
    "ogg,sox,tta,w64,wav,wv"
)
_CONTAINER_TAGS = {
    "compatible_brands", "duration", "encoder", "handler_name", "major_brand", "minor_version",
    "vendor_id",
}  # fmt: skip
_LOSSLESS = ("flac", "alac", "wavpack", "ape", "tta", "pcm_")


def open_container(source: ByteSource, name: str) -> Any:
    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    if not source.seekable():
        options["probesize"] = "4096"
    try:
        return av.open(
            source, "r", options=options, metadata_errors="replace",
            buffer_size=2**15 if source.seekable() else 2**12,
        )  # fmt: skip
    except (av.FFmpegError, EOFError) as error:
        raise AnmfError(f"{name} is not audio, or is too damaged to read") from error


def pictures(container: Any) -> list[Any]:
    """The video streams, less cover art."""
    cover = av.stream.Disposition.attached_pic
    return [stream for stream in container.streams.video if not stream.disposition & cover]


def read(source: ByteSource, name: str, stack: ExitStack) -> Audio:
    container = stack.enter_context(open_container(source, name))
    if not container.streams.audio:
        raise AnmfError(f"{name} has no audio track")
    stream = container.streams.audio[0]
    if stream.codec_context is None:
        raise AnmfError(f"{name} uses an audio codec that cannot be decoded")
    if len(container.streams.audio) > 1:
        warn(f"{name} has {len(container.streams.audio)} audio tracks; using the first")
    damage: list[object] = []
    frames = _frames(container, stream, damage)
    first = next(frames, None)
    if first is None:
        raise AnmfError(f"{name} holds no sound that can be decoded")
    tags = {key.lower(): text for key, text in (stream.metadata | container.metadata).items()}
    seconds = float(stream.duration * stream.time_base) if stream.duration else 0
    info = AudioInfo(
        first.sample_rate,
        first.layout.nb_channels,
        _encoding(stream, first),
        round(seconds * first.sample_rate) or None,
        {key: text for key, text in tags.items() if key not in _CONTAINER_TAGS},
        has_picture=bool(pictures(container)),
    )
    blocks = _blocks(chain([first], frames), info, BLOCK_SAMPLES if source.seekable() else 1)
    if stream.codec_context.name == "aac" and "mp4" in container.format.name and info.length:
        blocks = _without_padding(blocks, info.length)
    # An MP3 without an index has only a guess for a length.
    guessed = container.format.name in ("mp3", "aac") and not stream.start_time
    return Audio(info, _watched(blocks, None if guessed else info.length, info, damage, name))


def _encoding(stream: Any, frame: Any) -> str:
    codec = stream.codec_context.name
    if not codec.startswith(_LOSSLESS):
        return "PCM_16"
    if codec == "flac" and (header := stream.codec_context.extradata or b"")[13:]:
        bits = ((header[12] & 1) << 4 | header[13] >> 4) + 1
        return "PCM_S8" if bits <= 8 else f"PCM_{-(-bits // 8) * 8}"
    wide = "PCM_32" if "32" in codec else "PCM_24"
    by_format = {"u8": "PCM_U8", "s32": wide, "flt": "FLOAT", "dbl": "DOUBLE"}
    return by_format.get(frame.format.packed.name, "PCM_16")


def _frames(container: Any, stream: Any, damage: list[object]) -> Iterator[Any]:
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError as error:
                damage.append(error)
    except (av.FFmpegError, IndexError) as error:
        damage.append(error)


def _blocks(frames: Iterator[Any], info: AudioInfo, size: int) -> Iterator[Array]:
    held: list[Array] = []
    count = 0
    for frame in _at_one_rate(frames, info):
        samples = _floats(frame, info.dtype)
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


def _without_padding(blocks: Iterator[Array], length: int) -> Iterator[Array]:
    """AAC comes in whole frames; the container knows where in the last one the sound ends."""
    previous, position = next(blocks), 0
    for block in blocks:
        yield previous
        previous, position = block, position + previous.shape[1]
    excess = position + previous.shape[1] - length
    yield previous[:, : previous.shape[1] - excess] if 0 < excess < 2048 else previous


def _watched(
    blocks: Iterator[Array], length: int | None, info: AudioInfo, damage: list[object], name: str
) -> Iterator[Array]:
    count = 0
    try:
        for block in blocks:
            count += block.shape[1]
            yield block
    except (av.FFmpegError, ValueError) as error:
        damage.append(error)
    if damage or (length and count < length - info.sample_rate // 4):
        warn(f"{name} is cut short or damaged; using what can be read")
