"""Opening a container, and telling its streams apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import av

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import LOUDSPEAKERS
from anmf_cli.system import signals
from anmf_cli.system.errors import AnmfError

# Only formats that hold their own sound: no playlists, which would open other files and URLs.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,"
    "nistsphere,nut,ogg,sox,tta,w64,wav,wv"
)


@contextmanager
def open_container(source: ByteSource, name: str, **options: str) -> Iterator[Any]:
    options |= {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    if not source.seekable():
        options["probesize"] = "4096"
    try:
        with signals.held():
            size = 2**15 if source.seekable() else 2**12
            container = av.open(source, "r", options=options, buffer_size=size)
    except (av.FFmpegError, EOFError) as error:
        raise AnmfError(f"{name} is not audio, or is too damaged to read") from error
    with container:
        yield container


def form_of(container: Any) -> str:
    """The format, as `targets` names them."""
    name = container.format.name.partition(",")[0]
    if name == "mov":
        return "mov" if container.metadata.get("major_brand", "qt").startswith("qt") else "mp4"
    return str({"nistsphere": "nist"}.get(name, name))


def codec_of(stream: Any) -> str:
    return str(stream.codec_context.codec.canonical_name if stream.codec_context else stream.type)


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & av.stream.Disposition.attached_pic)


def pixel_shapes(container: Any) -> list[Fraction]:
    """Width over height, for each picture that is not cover art."""
    ratios = (s.sample_aspect_ratio or 1 for s in container.streams.video if not is_cover(s))
    return [Fraction(ratio.numerator, ratio.denominator) for ratio in ratios]


def covers(container: Any) -> dict[int, Any]:
    """The packet of each stream of cover art. FFmpeg hands them out before all others."""
    streams = [stream for stream in container.streams if is_cover(stream)]
    found: dict[int, Any] = {}
    if streams:
        with signals.held():
            for _, packet in zip(streams, packets(container), strict=False):
                found |= {packet.stream.index: packet} if is_cover(packet.stream) else {}
    return found


def packets(container: Any, damage: list[object] | None = None) -> Iterator[Any]:
    """Those that can be read, of all streams. Call it with signals held."""
    try:
        yield from (packet for packet in container.demux() if packet.size)
    except (av.FFmpegError, IndexError) as error:
        if damage is not None:
            damage.append(error)


def channel_mask(layout: Any) -> int:
    """A layout as WAV states it, or 0 if WAV cannot."""
    names = [channel.name for channel in layout.channels]
    bits = [LOUDSPEAKERS.index(name) for name in names if name in LOUDSPEAKERS]
    is_plain = len(bits) == layout.nb_channels and bits == sorted(set(bits))
    return sum(1 << bit for bit in bits) if is_plain else 0


def stated_mask(source: ByteSource) -> int:
    """The channel mask of a file's first sound."""
    with open_container(source, "the header") as container:
        return channel_mask(container.streams.audio[0].codec_context.layout)
