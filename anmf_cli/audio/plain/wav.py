"""WAV, with its big-endian and 64-bit forms, and Sony's W64."""

import re
import struct

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.plain.chunks import Chunk, ChunkWrapper
from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo

_UNKNOWN = 0xFFFFFFFF
_LARGEST_RIFF = _UNKNOWN - 1
_EXTENSIBLE = 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_W64_TAIL = bytes.fromhex("f3acd3118cd100c04f8edb8a")
_CODES = {
    "PCM_U8": 1, "PCM_16": 1, "PCM_24": 1, "PCM_32": 1, "PCM_64": 1, "FLOAT": 3, "DOUBLE": 3,
    "ALAW": 6, "ULAW": 7,
}  # fmt: skip
_BEXT_VERSION, _BEXT_LOUDNESS = slice(346, 348), slice(412, 422)


class _Wave(ChunkWrapper):
    """What WAV and W64 share."""

    def read_format(self) -> None:
        fmt, order = self.body(b"fmt "), ">" if self.big_endian else "<"
        if len(fmt) < 16:
            raise ValueError("it does not state its format")
        code, channels, rate, _, align, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
        mask = 0
        if code == _EXTENSIBLE and len(fmt) >= 26:
            mask, code = struct.unpack_from(f"{order}IH", fmt, 20)
        for encoding, known in _CODES.items():
            size = SAMPLE_BYTES[encoding]
            if (known, size, size * channels) == (code, -(-bits // 8), align):
                self.describe(rate, channels, encoding, mask)

    def renewed(self, chunk: Chunk, size: int) -> bytes:
        kind, body = chunk.kind[:4], bytearray(chunk.body)
        if kind == b"fact" and len(body) in (4, 8):
            frames = min(size // self.frame_bytes, 256 ** len(body) - 1)
            return frames.to_bytes(len(body), "big" if self.big_endian else "little")
        if kind == b"bext" and len(body) >= 422 and body[_BEXT_VERSION] >= b"\2\0":
            body[_BEXT_LOUDNESS] = b"\xff\x7f" * 5  # The value for "not measured".
            return bytes(body)
        if kind == b"iXML":
            return re.sub(rb"(?s)<LOUDNESS>.*?</LOUDNESS>", b"", chunk.body)
        return super().renewed(chunk, size)


class Wav(_Wave):
    form, portable = "wav", (b"LIST", b"bext", b"cue ")

    def __init__(self, source: ByteSource) -> None:
        self.magic = source.read(12)[:4]
        self.big_endian = self.magic == b"RIFX"
        self.header = struct.Struct(">4sI" if self.big_endian else "<4sI")
        self.declared = size = self.read_until(source, b"data")
        if size == _UNKNOWN and any(sizes := self.body(b"ds64")[8:16]):
            self.declared = int.from_bytes(sizes, "little")
        elif abs(size - 2**31) <= 0x2000 or size >= 2**32 - 0x2000:
            self.declared = None  # What recorders and pipes write while they do not know.
        self.survey(source)
        self.read_format()
        self.may_grow = not source.seekable() or source.size > _LARGEST_RIFF - 2**20

    @classmethod
    def holding(cls, info: AudioInfo, chunks: list[Chunk]) -> Wav:
        encoding = "PCM_U8" if info.encoding == "PCM_S8" else info.encoding
        code, bits = _CODES[encoding], 8 * SAMPLE_BYTES[encoding]
        align = info.channels * bits // 8
        shape = (info.channels, info.sample_rate, info.sample_rate * align, align, bits)
        fmt = struct.pack("<HHIIHH", code, *shape) + (b"" if code == 1 else bytes(2))
        if info.channels > 2 or (info.channel_mask and code in (1, 3)):
            extension = (22, bits, info.channel_mask, code)
            fmt = struct.pack("<HHIIHHHHIH", _EXTENSIBLE, *shape, *extension) + _GUID_TAIL
        header = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<I", len(fmt)) + fmt + b"data\0\0\0\0"
        wav = cls(ByteSource.of(header))
        wav.before += [chunk for chunk in chunks if chunk.kind != b"fmt "]
        wav.may_grow = True
        return wav

    def head(self, size: int) -> bytes:
        is_64_bit = self.magic in (b"RF64", b"BW64")
        body = self.packed(self.before, size)
        has_room = body.startswith(self.header.pack(b"JUNK", 28))
        if (is_64_bit or self.may_grow) and not has_room:  # For RF64's lengths.
            body = self.pack(Chunk(b"JUNK", bytes(28))) + body
        total = 12 + len(body) + size + len(self.closing(size))
        if total <= _LARGEST_RIFF and not is_64_bit:
            return self._around(self.magic, total, body, size)
        sizes = self.pack(
            Chunk(b"ds64", struct.pack("<QQQI", total, size, size // self.frame_bytes, 0))
        )
        return self._around(
            self.magic if is_64_bit else b"RF64", _UNKNOWN, sizes + body[36:], _UNKNOWN
        )

    def endless_head(self) -> bytes:
        """For a pipe, which takes no lengths, and no chunks after the samples."""
        chunks = [chunk for chunk in self.before + self.after if chunk.kind != b"fact"]
        return self._around(b"RIFF", _UNKNOWN, self.packed(chunks, 0), _UNKNOWN)

    def _around(self, magic: bytes, total: int, body: bytes, size: int) -> bytes:
        return self.header.pack(magic, total) + b"WAVE" + body + self.header.pack(b"data", size)


class W64(_Wave):
    form, alignment, overhead = "w64", 8, 24
    header = struct.Struct("<16sQ")

    def __init__(self, source: ByteSource) -> None:
        self.opening = source.read(40)
        size = self.read_until(source, b"data")
        self.declared = size if 0 <= size < 2**62 else None
        self.survey(source)
        self.read_format()

    def head(self, size: int) -> bytes:
        body = self.packed(self.before, size) + self.header.pack(b"data" + _W64_TAIL, size + 24)
        total = 40 + len(body) + size + len(self.closing(size))
        return self.header.pack(self.opening[:16], total) + self.opening[24:] + body


def cue_chunks(marks: list[tuple[int, str]]) -> list[Chunk]:
    """Cue points at these samples, with their labels."""
    points, labels = struct.pack("<I", len(marks)), b"adtl"
    for number, (sample, title) in enumerate(marks, 1):
        points += struct.pack("<II4sIII", number, sample, b"data", 0, 0, sample)
        text = title.encode() + b"\0"
        labels += struct.pack("<4sII", b"labl", 4 + len(text), number) + text + bytes(len(text) % 2)
    return [Chunk(b"cue ", points), Chunk(b"LIST", labels)] if marks else []
