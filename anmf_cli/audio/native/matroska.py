"""The shape of a picture whose pixels are not square, which PyAV cannot give a Matroska file."""

import math
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

from anmf_cli.audio.byte_source import ByteSource

_SEGMENT, _TRACKS, _ENTRY, _VIDEO = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae", b"\xe0"
_WIDTH, _HEIGHT, _UNIT, _CHECKSUM = b"\x54\xb0", b"\x54\xba", b"\x54\xb2", b"\xbf"
_PIXELS_ACROSS, _PIXELS_DOWN = b"\xb0", b"\xba"


def set_pixel_shapes(file: BinaryIO, shapes: list[Fraction]) -> None:
    """For each picture in a file that FFmpeg has written.

    Nothing after the tracks may move. The room comes from their sizes, which FFmpeg writes long.
    """
    source = ByteSource(file)
    (start, stop), *_ = (own for kind, own in _elements(source, 0, source.size) if kind == _SEGMENT)
    start, stop = next(own for kind, own in _elements(source, start, stop) if kind == _TRACKS)
    children, left = _children(source.at(start, stop - start)), iter(shapes)
    entries = [
        b"".join(
            _packed(kind, _shaped(body, next(left, Fraction(1))) if kind == _VIDEO else body)
            for kind, body in _children(entry)
        )
        for kind, entry in children
        if kind == _ENTRY
    ]
    has_checksum = children[0][0] == _CHECKSUM
    spare = stop - start - 6 * has_checksum - sum(len(_packed(_ENTRY, entry)) for entry in entries)
    body = b""
    for entry in entries:
        least = _size_bytes(entry)
        extra = max(0, min(spare, 8 - least))
        body, spare = body + _packed(_ENTRY, entry, least + extra), spare - extra
    if spare >= 2:
        body, spare = body + _packed(b"\xec", bytes(spare - 2), 1), 0
    if not spare:  # Otherwise the shape is lost, which reading the output back shows.
        file.seek(start)
        file.write(_packed(_CHECKSUM, zlib.crc32(body).to_bytes(4, "little")) * has_checksum + body)


def _shaped(video: bytes, shape: Fraction) -> bytes:
    parts = _children(video)
    across, down = (int.from_bytes(dict(parts)[kind]) for kind in (_PIXELS_ACROSS, _PIXELS_DOWN))
    ratio = (shape * across / down).limit_denominator(4096)
    scale = math.ceil(down / ratio.denominator)
    parts = [part for part in parts if part[0] not in (_WIDTH, _HEIGHT, _UNIT)]
    for kind, size in ((_WIDTH, scale * ratio.numerator), (_HEIGHT, scale * ratio.denominator)):
        parts.append((kind, size.to_bytes(-(-size.bit_length() // 8))))
    return b"".join(_packed(*part) for part in parts)


def _elements(
    source: ByteSource, position: int, stop: int
) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """Each one's kind, and where its body lies. A number's leading zeros give its length."""
    while position < stop:
        header = source.at(position, 12)
        named = 9 - header[0].bit_length()
        sized = 9 - header[named].bit_length()
        size = int.from_bytes(header[named : named + sized]) - (1 << 7 * sized)
        position += named + sized + size
        yield header[:named], (position - size, position)


def _children(data: bytes) -> list[tuple[bytes, bytes]]:
    return [(kind, data[a:b]) for kind, (a, b) in _elements(ByteSource.of(data), 0, len(data))]


def _size_bytes(body: bytes) -> int:
    return -(-(len(body) + 1).bit_length() // 7)


def _packed(kind: bytes, body: bytes, size_bytes: int = 0) -> bytes:
    size_bytes = size_bytes or _size_bytes(body)
    return kind + (len(body) | 1 << 7 * size_bytes).to_bytes(size_bytes) + body
