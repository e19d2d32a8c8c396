"""The tree of boxes that an MP4 or QuickTime file is."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from anmf_cli.audio.byte_source import ByteSource

_BRANCHES = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"udta", b"meta", b"ilst")


class Span(NamedTuple):
    kind: bytes
    start: int
    body: int
    stop: int


@dataclass
class Box:
    kind: bytes
    body: bytes = b""
    """All of a leaf. Of a branch, what comes before its children."""
    children: list[Box] = field(default_factory=list)
    rest: bytes = b""

    @classmethod
    def parse(cls, kind: bytes, data: bytes, depth: int = 0) -> Box:
        if kind not in _BRANCHES or depth > 8:
            return cls(kind, data)
        # MP4's meta box has a version, and QuickTime's has none.
        start = 4 if kind == b"meta" and data[4:8] != b"hdlr" else 0
        found = list(spans(ByteSource.of(data), start))
        children = [cls.parse(s.kind, data[s.body : s.stop], depth + 1) for s in found]
        return cls(kind, data[:start], children, data[found[-1].stop if found else start :])

    def pack(self) -> bytes:
        data = self.body + b"".join(child.pack() for child in self.children) + self.rest
        return struct.pack(">I4s", 8 + len(data), self.kind) + data

    def all(self, *path: bytes) -> list[Box]:
        found = [self]
        for kind in path:
            found = [child for box in found for child in box.children if child.kind == kind]
        return found

    def one(self, *path: bytes) -> Box:
        """IndexError if there is none."""
        return self.all(*path)[0]

    def drop(self, *kinds: bytes) -> None:
        self.children = [child for child in self.children if child.kind not in kinds]

    def after_times(self) -> bytes:
        """In mvhd, tkhd and mdhd: what follows the version and the two dates."""
        return self.body[20 if self.body[0] else 12 :]


def spans(source: ByteSource, position: int = 0) -> Iterator[Span]:
    """The boxes that lie whole in the source, up to the first that does not."""
    end = source.size
    while len(header := source.at(position, 16)) >= 8:
        size, kind = struct.unpack_from(">I4s", header)
        length = 16 if size == 1 else 8
        size = int.from_bytes(header[8:]) if size == 1 else size or end - position
        if not length <= size <= end - position:
            return
        yield Span(kind, position, position + length, position + size)
        position += size


def read_movie(source: ByteSource) -> tuple[Box, list[Span]]:
    """The moov box, and where the file's top boxes lie. IndexError if it has none."""
    top = list(spans(source))
    span = [span for span in top if span.kind == b"moov"][0]  # noqa: RUF015
    return Box.parse(b"moov", source.at(span.body, span.stop - span.body)), top
