"""Apple's AIFF and CAF."""

import struct

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native.stale import is_stale
from anmf_cli.audio.pcm import encoding_of
from anmf_cli.audio.plain.chunks import Chunk, ChunkWrapper

_NAMED = {
    b"fl32": "FLOAT", b"fl64": "DOUBLE", b"ulaw": "ULAW", b"alaw": "ALAW", b"raw ": "PCM_U8",
    b"in24": "PCM_24", b"in32": "PCM_32",
}  # fmt: skip
_PIPED_SIZES = 0x7F000000


class Aiff(ChunkWrapper):
    form, header = "aiff", struct.Struct(">4sI")
    portable = (b"NAME", b"AUTH", b"ANNO", b"(c) ", b"CHAN")

    def __init__(self, source: ByteSource) -> None:
        self.flavour = source.read(12)[8:]
        size = self.read_until(source, b"SSND")
        offset = int.from_bytes(source.read(8)[:4])
        source.seek(offset, 1)
        self.declared = size - 8 - offset if 8 + offset <= size < _PIPED_SIZES else None
        self.survey(source)
        common = self.body(b"COMM")
        channels, _, bits, exponent, fraction = struct.unpack_from(">HIHHQ", common)
        rate = round(fraction * 2.0 ** min(exponent - 16446, 0))
        kind = common[18:22].lower() if self.flavour == b"AIFC" else b"none"
        self.big_endian = kind != b"sowt"
        is_integer = kind in (b"none", b"twos", b"sowt")
        self.describe(rate, channels, encoding_of(bits) if is_integer else _NAMED.get(kind))

    def renewed(self, chunk: Chunk, size: int) -> bytes:
        if chunk.kind == b"COMM":
            return chunk.body[:2] + struct.pack(">I", size // self.frame_bytes) + chunk.body[6:]
        return super().renewed(chunk, size)

    def head(self, size: int) -> bytes:
        if size > 2**32 - 2**28:
            raise OSError("AIFF cannot hold 4 GB; use .wav or .caf")
        body = self.packed(self.before, size) + self.header.pack(b"SSND", 8 + size) + bytes(8)
        total = 4 + len(body) + size + len(self.closing(size))
        return self.header.pack(b"FORM", total) + self.flavour + body


class Caf(ChunkWrapper):
    form, header, alignment = "caf", struct.Struct(">4sq"), 1
    portable = (b"info", b"chan")

    def __init__(self, source: ByteSource) -> None:
        self.opening = source.read(8)
        size = self.read_until(source, b"data")
        self.edits = source.read(4)
        self.declared = size - 4 if size >= 4 else None
        self.survey(source)
        rate, kind, flags, packet, _, channels, _ = struct.unpack_from(">d4s5I", self.body(b"desc"))
        self.big_endian = not flags & 2
        linear = encoding_of(8 * packet // max(channels, 1), bool(flags & 1))
        self.describe(round(rate), channels, linear if kind == b"lpcm" else _NAMED.get(kind))

    def renewed(self, chunk: Chunk, size: int) -> bytes:
        if chunk.kind != b"info":
            return chunk.body
        words = chunk.body[4:].split(b"\0")[: 2 * int.from_bytes(chunk.body[:4])]
        pairs = [
            pair for pair in zip(words[::2], words[1::2], strict=False) if not is_stale(pair[0])
        ]
        return struct.pack(">I", len(pairs)) + b"".join(b"%s\0%s\0" % pair for pair in pairs)

    def head(self, size: int) -> bytes:
        body = self.packed(self.before, size)
        return self.opening + body + self.header.pack(b"data", 4 + size) + self.edits
