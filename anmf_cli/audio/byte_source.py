"""The bytes that the reader reads."""

import io
from typing import BinaryIO


class ByteSource:
    """A file or a pipe that can be looked into without being consumed.

    It has no name on purpose: FFmpeg would take a name for a hint at the format, or for a URL.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        if self.seekable():
            data = self.file.read(size)
            self.file.seek(-len(data), io.SEEK_CUR)
            return data
        self._ahead += self.file.read(max(0, size - len(self._ahead)))
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data + self.file.read(size - len(data))

    def seekable(self) -> bool:
        return self.file.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self.file.seek(offset, whence)
        except (OSError, OverflowError):
            return -1  # A damaged header points anywhere; the decoder words the error.

    def tell(self) -> int:
        return self.file.tell()
