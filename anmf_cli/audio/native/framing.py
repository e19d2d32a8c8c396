"""The tags around a bare run of frames, as in MP3: ID3v2 before it, and APE and ID3v1 after."""

import struct
from typing import BinaryIO

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import id3
from anmf_cli.audio.native.stale import is_stale

_APE = struct.Struct("<8s4I8x")
_APE_HAS_HEADER, _APE_IS_HEADER = 2**31, 2**29


def leading_tags(source: ByteSource) -> list[bytes]:
    tags, position = [], 0
    while size := id3.tag_size(source.at(position, 10)):
        tags.append(source.at(position, size))
        position += size
    return tags


def trailing_tags(source: ByteSource) -> bytes:
    start = source.size
    if start >= 128 and source.at(start - 128, 3) == b"TAG":
        start -= 128
        if (lyrics := source.at(start - 15, 15)).endswith(b"LYRICS200") and lyrics[:6].isdigit():
            start -= 15 + int(lyrics[:6])
    if (footer := source.at(start - _APE.size, _APE.size)).startswith(b"APETAGEX") and len(
        footer
    ) == _APE.size:
        _, _, size, _, flags = _APE.unpack(footer)
        start -= size + _APE.size * bool(flags & _APE_HAS_HEADER)
    return source.at(start, source.size - start) if start >= 0 else b""


def without_stale(tags: bytes) -> bytes:
    """Trailing tags, less the APE items that the new sound makes false."""
    first, last = tags.find(b"APETAGEX"), tags.rfind(b"APETAGEX")
    if first < 0 or len(tags) < last + _APE.size:
        return id3.without_stale(tags[: id3.tag_size(tags)]) + tags[id3.tag_size(tags) :]
    magic, version, size, count, flags = _APE.unpack_from(tags, last)
    items: list[bytes] = []
    position = max(0, last + _APE.size - size)
    start = first if flags & _APE_HAS_HEADER else position
    while len(items) < count and (end := tags.find(b"\0", position + 8, last)) > 0:
        stop = end + 1 + int.from_bytes(tags[position : position + 4], "little")
        items.append(b"" if is_stale(tags[position + 8 : end]) else tags[position:stop])
        position = stop
    body, count = b"".join(items), sum(map(bool, items))
    header, footer = (
        _APE.pack(magic, version, len(body) + _APE.size, count, flags | own)
        for own in (_APE_IS_HEADER, 0)
    )
    ape = header * bool(flags & _APE_HAS_HEADER) + body + footer if count else b""
    return tags[:start] + ape + tags[last + _APE.size :]


def write_framed(file: BinaryIO, frames: ByteSource, original: ByteSource) -> None:
    """Write the new frames between the original's tags."""
    file.writelines(map(id3.without_stale, leading_tags(original)))
    frames.copy_to(
        file, sum(map(len, leading_tags(frames))), frames.size - len(trailing_tags(frames))
    )
    file.write(without_stale(trailing_tags(original)))


def unportable(source: ByteSource, sees_ape: bool) -> list[str]:
    names = [name for tag in leading_tags(source) for name in id3.unportable(tag)]
    has_ape = b"APETAGEX" in without_stale(trailing_tags(source))
    return names + ["the APE tag"] * (has_ape and not sees_ape)
