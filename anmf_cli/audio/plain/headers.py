"""Sun's AU and NIST's SPHERE, which have one header and no chunks."""

import re
import struct

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.pcm import encoding_of
from anmf_cli.audio.plain.wrapper import MAX_METADATA, Wrapper

_UNKNOWN = 0xFFFFFFFF
_AU_ENCODINGS = {
    1: "ULAW", 2: "PCM_S8", 3: "PCM_16", 4: "PCM_24", 5: "PCM_32", 6: "FLOAT", 7: "DOUBLE",
    27: "ALAW",
}  # fmt: skip


class Au(Wrapper):
    form, big_endian = "au", True

    def __init__(self, source: ByteSource) -> None:
        start, size, code, rate, channels = struct.unpack_from(">5I", source.peek(24), 4)
        self.header = _header(source, start, 24)
        self.declared = None if size == _UNKNOWN else size
        self.survey(source)
        self.describe(rate, channels, _AU_ENCODINGS.get(code))

    def head(self, size: int) -> bytes:
        return self.header[:8] + struct.pack(">I", min(size, _UNKNOWN)) + self.header[12:]


class Nist(Wrapper):
    form = "nist"

    def __init__(self, source: ByteSource) -> None:
        self.header = _header(source, int(source.peek(16)[8:]), 1024)
        fields = dict(re.findall(rb"(?m)^(\w+) -\w+ (.*)$", self.header))
        rate, channels, size, frames = (
            round(float(fields.get(key, b"0")))
            for key in (b"sample_rate", b"channel_count", b"sample_n_bytes", b"sample_count")
        )
        self.big_endian = fields.get(b"sample_byte_format", b"01")[:1] != b"0"
        self.declared = max(0, frames * channels * size)
        self.survey(source)
        codings = {
            b"pcm": encoding_of(8 * size),
            b"ulaw": "ULAW",
            b"mu-law": "ULAW",
            b"alaw": "ALAW",
        }
        self.describe(rate, channels, codings.get(fields.get(b"sample_coding", b"pcm").strip()))

    def head(self, size: int) -> bytes:
        fields = self.header.partition(b"end_head")[0]
        fields = re.sub(rb"(?m)^sample_(count|checksum|min|max) .*\n", b"", fields)
        fields += b"sample_count -i %d\nend_head\n" % (size // self.frame_bytes)
        return fields.ljust(len(self.header))[: len(self.header)]


def _header(source: ByteSource, size: int, least: int) -> bytes:
    if not least <= size <= min(MAX_METADATA, source.size):
        raise ValueError("its header has no valid length")
    return source.read(size)
