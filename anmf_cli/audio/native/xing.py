"""The encoder's delay in an MP3's first frame."""

import mmap
import re
from typing import BinaryIO

_SHORT_DELAY = re.compile(rb"(?:Info|Xing).{116}Lav[cf].{17}\x02([\xf0-\xff])", re.DOTALL)


def correct_delay(file: BinaryIO) -> None:
    """LAME's is 576 samples. Under PyAV 19 the muxer states 47, which would shift the sound."""
    file.flush()
    with mmap.mmap(file.fileno(), 0) as data:
        at = found.start(1) if (found := _SHORT_DELAY.search(data)) else 0
        if at:
            data[at - 1 : at + 1] = bytes([0x24, data[at] & 0x0F])
