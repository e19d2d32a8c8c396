"""The encoder's delay in an MP3's first frame."""

import mmap
import re
from typing import BinaryIO

_SHORT_DELAY = re.compile(
    rb"\xff[\xe0-\xff]..\0{9,32}(?:Info|Xing).{116}Lav[cf].{17}(\x02[\xf0-\xff]).{11}", re.DOTALL
)
"""The frame, as far as its checksum."""


def correct_delay(file: BinaryIO) -> None:
    """LAME's is 576 samples. Under PyAV 19 the muxer states 47, which would shift the sound."""
    file.flush()
    with mmap.mmap(file.fileno(), 0) as data:
        if found := _SHORT_DELAY.search(data):
            (start, end), at = found.span(), found.start(1)
            data[at : at + 2] = bytes([0x24, data[at + 1] & 0x0F])
            data[end : end + 2] = _crc16(data[start:end]).to_bytes(2)


def _crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
