"""The metadata blocks of a FLAC file."""

import struct
from typing import BinaryIO

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import comments, framing
from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo

STREAM_INFO, APPLICATION, SEEK_TABLE, COMMENTS, CUE_SHEET, PICTURE = 0, 2, 3, 4, 5, 6

Block = tuple[int, bytes]


def read_blocks(source: ByteSource) -> tuple[list[Block], int]:
    """The blocks, and where the sound begins."""
    blocks, position = [], sum(map(len, framing.leading_tags(source))) + 4
    while len(header := source.at(position, 4)) == 4:
        size = int.from_bytes(header[1:])
        blocks.append((header[0] & 0x7F, source.at(position + 4, size)))
        position += 4 + size
        if header[0] & 0x80:
            break
    return blocks, position


def comments_in(blocks: list[Block]) -> list[bytes]:
    return [text for kind, body in blocks if kind == COMMENTS for text in comments.parse(body)[1]]


def write_flac(
    file: BinaryIO, sound: ByteSource, info: AudioInfo, texts: list[bytes], others: list[Block]
) -> None:
    """Write a new FLAC's sound with these comments, and the other blocks that stay true of it."""
    own, start = read_blocks(sound)
    vendor = comments.parse(dict(own).get(COMMENTS, b""))[0]
    blocks = [own[0] if own else _empty_stream(info), (COMMENTS, comments.pack(vendor, texts))]
    blocks += [block for block in others if block[0] not in (STREAM_INFO, SEEK_TABLE, COMMENTS)]
    blocks = [block for block in blocks if len(block[1]) < 2**24]
    file.write(b"fLaC")
    for number, (kind, body) in enumerate(blocks, 1):
        file.write(bytes([kind | 0x80 * (number == len(blocks))]) + len(body).to_bytes(3) + body)
    sound.copy_to(file, start, sound.size)


def unportable(source: ByteSource) -> list[str]:
    names = {APPLICATION: "an application's block", CUE_SHEET: "the cue sheet"}
    return [names[kind] for kind, _ in read_blocks(source)[0] if kind in names]


def _empty_stream(info: AudioInfo) -> Block:
    """libsndfile writes nothing at all when there are no samples."""
    bits = 8 * min(SAMPLE_BYTES[info.encoding], 3)
    shape = info.sample_rate << 44 | (info.channels - 1) << 41 | (bits - 1) << 36
    return STREAM_INFO, struct.pack(">HH6xQ16x", 4096, 4096, shape)
