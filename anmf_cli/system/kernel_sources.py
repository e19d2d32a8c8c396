"""The files that the kernels are built from. The install's hook runs this too, without NumPy."""

import zlib
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_FOLDERS = ("audio", "solver/unrolled", "system")


def source_files() -> list[Path]:
    return sorted(path for folder in _FOLDERS for path in (_PACKAGE / folder).glob("*.[ch]"))


def checksum() -> int:
    """It fits an int in C."""
    return zlib.crc32(b"".join(path.read_bytes() for path in source_files())) >> 1
