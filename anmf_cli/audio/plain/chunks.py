"""Wrappers that are a row of chunks, one of which holds the samples."""

import re
import struct
from typing import ClassVar, NamedTuple

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import framing, id3
from anmf_cli.audio.plain.wrapper import MAX_METADATA, Wrapper

_MAX_CHUNKS = 4096
# Peaks, overviews, loudness and checksums, which the new sound makes false.
_STALE = (b"PEAK", b"peak", b"levl", b"ovvw", b"ovwf", b"rgad", b"MD5 ", b"hash", b"ds64")
_STRUCTURE = (b"fmt ", b"fact", b"junk", b"pad ", b"fllr", b"free", b"comm", b"fver", b"desc")


class Chunk(NamedTuple):
    kind: bytes
    body: bytes


class ChunkWrapper(Wrapper):
    header: struct.Struct
    """A chunk's kind and size."""
    alignment: ClassVar[int] = 2
    overhead: ClassVar[int] = 0
    """What a chunk's size counts beyond its body."""
    portable: ClassVar[tuple[bytes, ...]] = ()
    """The kinds that FFmpeg reads tags, chapters or layouts from."""
    before: list[Chunk]
    after: list[Chunk]

    def read_until(self, source: ByteSource, samples: bytes) -> int:
        """Collect chunks up to the header of the one called `samples`, and return its size."""
        self.before, self.after = [], []
        while len(self.before) < _MAX_CHUNKS:
            header = source.read(self.header.size)
            if len(header) < self.header.size:
                break
            kind, size = self.header.unpack(header)
            size -= self.overhead
            if kind[:4] == samples:
                return int(size)
            if not 0 <= size < MAX_METADATA - source.tell():
                raise ValueError("its header is too long")
            self.before.append(Chunk(kind, source.read(size)))
            source.read(-size % self.alignment)
        raise ValueError("it has no sample data")

    def is_tail(self, following: bytes) -> bool:
        return any(
            self._is_chunk(rest) or Wrapper.is_tail(self, rest)
            for rest in (following, following[self._padding :])
        )

    def read_tail(self, following: bytes) -> None:
        # Some programs leave the padding out.
        position = 0 if self._is_chunk(following) else self._padding
        while self._is_chunk(following[position : position + 32]):
            kind, size = self.header.unpack_from(following, position)
            position, size = position + self.header.size, size - self.overhead
            self.after.append(Chunk(kind, following[position : position + size]))
            position += size + -size % self.alignment
        self.appendix = framing.without_stale(following[position:])

    def body(self, kind: bytes) -> bytes:
        return next((c.body for c in self.before + self.after if c.kind[:4] == kind), b"")

    def renewed(self, chunk: Chunk, size: int) -> bytes:
        """A chunk's body as it is true of `size` bytes of new samples."""
        return id3.without_stale(chunk.body) if chunk.kind.lower() == b"id3 " else chunk.body

    def packed(self, chunks: list[Chunk], size: int) -> bytes:
        kept = (Chunk(c.kind, self.renewed(c, size)) for c in chunks if c.kind[:4] not in _STALE)
        return b"".join(map(self.pack, kept))

    def pack(self, chunk: Chunk) -> bytes:
        header = self.header.pack(chunk.kind, len(chunk.body) + self.overhead)
        return header + chunk.body + bytes(-len(chunk.body) % self.alignment)

    def closing(self, size: int) -> bytes:
        """The samples' padding, and the chunks after them."""
        return bytes(-size % self.alignment) + self.packed(self.after, size)

    def tail(self, size: int) -> bytes:
        return self.closing(size) + self.appendix

    @property
    def is_bare(self) -> bool:
        return not self._own() and not self.appendix

    def unportable(self) -> list[str]:
        names = ["the tags after its end"] * bool(self.appendix.strip(b"\0"))
        for kind, body in self._own():
            if kind.lower() == b"id3 ":
                names += id3.unportable(body)
            elif kind[:4] not in self.portable:
                names.append(f"the {kind[:4].decode('latin-1').strip()} chunk")
        return names

    def _own(self) -> list[Chunk]:
        chunks = self.before + self.after
        return [
            c for c in chunks if c.kind[:4].lower() not in _STRUCTURE and c.kind[:4] not in _STALE
        ]

    @property
    def _padding(self) -> int:
        return -(self.declared or 0) % self.alignment

    def _is_chunk(self, data: bytes) -> bool:
        if len(data) < self.header.size:
            return False
        kind, size = self.header.unpack_from(data)
        is_named = len(kind) > 4 or re.fullmatch(rb"[A-Za-z_(][\w) ]{3}", kind)
        return bool(is_named) and 0 <= size - self.overhead < MAX_METADATA // 4
