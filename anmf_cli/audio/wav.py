"""Uncompressed WAV and RF64, in files and in pipes.

libsndfile believes the lengths in a header and cannot write WAV to a pipe, hence this module.
"""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

from anmf_cli.audio import pcm
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import BLOCK_SAMPLES, SAMPLE_BYTES, Audio, AudioInfo
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn

_UNKNOWN = 0xFFFFFFFF
_LARGEST_RIFF = _UNKNOWN - 1

_MAX_HEADER = 2**24
_EXTENSIBLE = 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_CODES = {
    "PCM_U8": 1, "PCM_16": 1, "PCM_24": 1, "PCM_32": 1, "FLOAT": 3, "DOUBLE": 3, "ALAW": 6,
    "ULAW": 7,
}  # fmt: skip
_TAGS = {
    b"INAM": "title", b"IART": "artist", b"IPRD": "album", b"ICMT": "comment", b"ICRD": "date",
    b"IGNR": "genre", b"ICOP": "copyright", b"IPRT": "track", b"ITRK": "track",
}  # fmt: skip


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(source: ByteSource, name: str) -> Audio | None:
    """The sound of a WAV, or None, with nothing consumed, if its samples are compressed."""
    chunks: dict[bytes, bytes] = {}
    position = 12
    while True:
        header = source.peek(position + 8)[position:]
        if len(header) < 8 or len(chunks) > 64:
            raise AnmfError(f"{name} is a damaged WAV file: it has no sample data")
        kind, size = struct.unpack("<4sI", header)
        position += 8
        if kind == b"data":
            break
        if position + size > _MAX_HEADER:
            raise AnmfError(f"{name} is a damaged WAV file: its header is too long")
        chunks[kind + str(len(chunks)).encode()] = source.peek(position + size)[position:]
        position += size + size % 2
    info = _info(_chunk(chunks, b"fmt "), name)
    if info is None:
        return None
    source.read(position)

    declared: int | None = size
    if size == _UNKNOWN and any(sizes := _chunk(chunks, b"ds64")[8:16]):
        declared = int.from_bytes(sizes, "little")
    elif abs(size - 2**31) <= 0x2000 or size >= 2**32 - 0x2000:
        declared = None  # What recorders and pipes write while they do not know.
    lists = b"".join(body[4:] for body in chunks.values() if body[:4] == b"INFO")
    if source.seekable():
        size = source.seek(0, io.SEEK_END) - position
        if declared is not None and declared < size:
            source.seek(position + declared)
            lists += source.read(2**20).partition(b"INFO")[2]
        source.seek(position)
    frame_bytes = SAMPLE_BYTES[info.encoding] * info.channels
    info = replace(
        info, length=size // frame_bytes if source.seekable() else None, tags=_tags(lists)
    )
    step = frame_bytes * (BLOCK_SAMPLES // info.channels if source.seekable() else 1024)
    return Audio(info, pcm.decode(_data(source, declared, step, name), info))


def _chunk(chunks: dict[bytes, bytes], kind: bytes) -> bytes:
    return next((body for key, body in chunks.items() if key.startswith(kind)), b"")


def _info(fmt: bytes, name: str) -> AudioInfo | None:
    if len(fmt) < 16:
        raise AnmfError(f"{name} is a damaged WAV file: it does not state its format")
    code, channels, rate, _, align, bits = struct.unpack_from("<HHIIHH", fmt)
    mask = 0
    if code == _EXTENSIBLE and len(fmt) >= 26:
        mask, code = struct.unpack_from("<IH", fmt, 20)
    AudioInfo(rate, channels).check(name)
    for encoding, known in _CODES.items():
        size = SAMPLE_BYTES[encoding]
        if (known, size, size * channels) == (code, -(-bits // 8), align):
            return AudioInfo(rate, channels, encoding, channel_mask=mask)
    return None


def _tags(items: bytes) -> dict[str, str]:
    tags = {}
    while len(items) >= 8 and items[:4].isalnum():
        kind, size = struct.unpack_from("<4sI", items)
        text, items = items[8 : 8 + size].rstrip(b"\0"), items[8 + size + size % 2 :]
        if kind in _TAGS:
            tags[_TAGS[kind]] = text.decode("latin-1")
            with suppress(UnicodeDecodeError):
                tags[_TAGS[kind]] = text.decode()
    return tags


def _data(source: ByteSource, declared: int | None, step: int, name: str) -> Iterator[bytes]:
    left = declared or 0
    while left and (piece := source.read(min(left, step))):
        left -= len(piece)
        yield piece
    if left and source.seekable():
        warn(f"{name} ends before its header says it should; using what is there")
    # What follows is either metadata, or samples that an unfinished header does not count.
    metadata = rb"(?s)\0?(?:[A-Za-z_][\w ]{3}...\0|ID3[\2-\4]|TAG|APETAGEX|\Z)"
    if declared is None or not re.match(metadata, source.peek(9)):
        yield from iter(lambda: source.read(step), b"")


class WavWriter:
    """Starts with unknown lengths, which a file has corrected at the end."""

    def __init__(self, file: BinaryIO, info: AudioInfo, *, rewind: bool) -> None:
        self.file, self.rewind, self.size = file, rewind, 0
        self.info = replace(info, encoding="PCM_U8") if info.encoding == "PCM_S8" else info
        file.write(self._header(None))

    def write(self, block: Array) -> None:
        self.size += self.file.write(pcm.encode(block, self.info.encoding))
        self.file.flush()

    def finish(self) -> None:
        if self.rewind:
            self.file.write(bytes(self.size % 2))
            self.file.seek(0)
            self.file.write(self._header(self.size))

    def _header(self, size: int | None) -> bytes:
        info = self.info
        code, bits = _CODES[info.encoding], 8 * SAMPLE_BYTES[info.encoding]
        align = info.channels * bits // 8
        shape = (info.channels, info.sample_rate, info.sample_rate * align, align, bits)
        fmt = struct.pack("<HHIIHH", code, *shape) + (b"" if code == 1 else bytes(2))
        if info.channels > 2 or (info.channel_mask and code in (1, 3)):
            extension = (22, bits, info.channel_mask, code)
            fmt = struct.pack("<HHIIHHHHIH", _EXTENSIBLE, *shape, *extension) + _GUID_TAIL
        kinds = {tag: kind for kind, tag in _TAGS.items()}
        tags = [_pack(kinds[k], v.encode() + b"\0") for k, v in info.tags.items() if k in kinds]
        body = _pack(b"fmt ", fmt) + (_pack(b"LIST", b"INFO" + b"".join(tags)) if tags else b"")
        unknown = struct.pack("<I", _UNKNOWN)
        spare = _pack(b"JUNK", bytes(28)) if self.rewind else b""  # Room for RF64's lengths.
        if size is None:
            return b"RIFF" + unknown + b"WAVE" + spare + body + b"data" + unknown
        total = 12 + len(spare + body) + size + size % 2
        if total <= _LARGEST_RIFF:
            riff, data = struct.pack("<I", total), struct.pack("<I", size)
            return b"RIFF" + riff + b"WAVE" + spare + body + b"data" + data
        ds64 = _pack(b"ds64", struct.pack("<QQQI", total, size, size // align, 0))
        return b"RF64" + unknown + b"WAVE" + ds64 + body + b"data" + unknown


def _pack(kind: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", kind, len(body)) + body + bytes(len(body) % 2)
