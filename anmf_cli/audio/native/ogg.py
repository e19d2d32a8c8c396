"""The comments of an Ogg file, which are its second packet."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import comments

_HEADER = struct.Struct("<5sBqIIIB")
_CONTINUES = 1
_PREFIXES = (b"\3vorbis", b"OpusTags")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    flags: int
    position: int
    serial: int
    lacing: bytes
    """The sizes of its segments. One under 255 ends a packet."""
    body: bytes


def read_comments(source: ByteSource) -> list[bytes] | None:
    """None unless this is Vorbis or Opus."""
    packet = b"".join(_headers(_pages(source))[1][:1])
    prefix = _prefix(packet)
    return comments.parse(packet[len(prefix) :])[1] if prefix else None


def write_ogg(file: BinaryIO, sound: ByteSource, texts: list[bytes]) -> None:
    """Write a new Vorbis or Opus file with these comments."""
    pages = _pages(sound)
    first, (old, *others) = _headers(pages)
    prefix = _prefix(old)
    vendor = comments.parse(old[len(prefix) :])[0]
    new = prefix + comments.pack(vendor, texts) + b"\1" * (prefix != b"OpusTags")
    head = [
        *first,
        *(page for packet in (new, *others) for page in _paged(packet, first[0].serial)),
    ]
    for number, page in enumerate(item for part in (head, pages) for item in part):
        fields = (b"OggS\0", page.flags, page.position, page.serial, number)
        rest = page.lacing + page.body
        checksum = _checksum(_HEADER.pack(*fields, 0, len(page.lacing)) + rest)
        file.write(_HEADER.pack(*fields, checksum, len(page.lacing)) + rest)


def _prefix(packet: bytes) -> bytes:
    return next(filter(packet.startswith, _PREFIXES), b"")


def _pages(source: ByteSource) -> Iterator[_Page]:
    while len(header := source.read(_HEADER.size)) == _HEADER.size and header[:4] == b"OggS":
        _, flags, position, serial, _, _, count = _HEADER.unpack(header)
        lacing = source.read(count)
        yield _Page(flags, position, serial, lacing, source.read(sum(lacing)))


def _headers(pages: Iterator[_Page]) -> tuple[list[_Page], list[bytes]]:
    """The first page, and the header packets after it. The sound starts on a page of its own."""
    first = next(pages, None)
    if first is None:
        return [], []
    packets, wanted = [bytearray()], 2 if first.body.startswith(b"\1vorbis") else 1
    while len(packets) <= wanted and (page := next(pages, None)):
        start = 0
        for size in page.lacing:
            packets[-1] += page.body[start : start + size]
            start += size
            packets += [bytearray()] * (size < 255)
    return [first], [bytes(packet) for packet in packets[:-1]]


def _paged(packet: bytes, serial: int) -> Iterator[_Page]:
    lacing = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
    for start in range(0, len(lacing), 255):
        position = 0 if start + 255 >= len(lacing) else -1
        body = packet[255 * start : 255 * (start + 255)]
        yield _Page(_CONTINUES * bool(start), position, serial, lacing[start : start + 255], body)


def _checksum(data: bytes) -> int:
    """Ogg's CRC is zlib's with every bit mirrored, and without its inversions."""
    mirrored = zlib.crc32(data.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED))
