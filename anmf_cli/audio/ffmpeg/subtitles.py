"""Subtitles of text, which each container keeps under a codec of its own."""

import re
from typing import Any

import av

from anmf_cli.audio.ffmpeg.containers import codec_of
from anmf_cli.audio.targets import Target

TEXT_CODECS = ("ass", "mov_text", "subrip", "webvtt")

_BY_MUXER = {"matroska": "subrip", "mov": "mov_text", "mp4": "mov_text", "webm": "webvtt"}
# FFmpeg's encoders of text take their default style from such a header.
_STYLE = b"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, Alignment
Style: Default,Arial,16,&Hffffff,2
"""


def add_converted(container: Any, stream: Any, target: Target) -> Any:
    """A stream for these subtitles in the target's codec, or None if they cannot be converted."""
    if codec_of(stream) not in TEXT_CODECS or target.muxer not in _BY_MUXER:
        return None
    new = container.add_stream(_BY_MUXER[target.muxer])
    new.codec_context.subtitle_header = _STYLE
    new.time_base = new.codec_context.time_base = stream.time_base
    return new


def converted(packet: Any, stream: Any) -> Any:
    """The packet in the codec of `stream`. None for the empty ones that fill MP4's gaps."""
    text = bytes(packet)
    if codec_of(packet.stream) == "mov_text":
        text = text[2 : 2 + int.from_bytes(text[:2])]
    elif codec_of(packet.stream) == "ass":
        text = re.sub(rb"\{.*?\}", b"", text.split(b",", 8)[-1]).replace(b"\\N", b"\n")
    if not text:
        return None
    if codec_of(stream) == "mov_text":
        text = re.sub(rb"</?(?:[biu]|font)\b[^>]*>", b"", text)[: 2**16 - 1]
        text = len(text).to_bytes(2) + text
    new = av.Packet(text)
    new.pts, new.dts, new.duration = packet.pts, packet.dts, packet.duration
    new.time_base, new.is_keyframe = packet.time_base, True
    return new
