"""The bytes that the reader reads."""

import io
import os
from functools import partial
from typing import BinaryIO

from anmf_cli.system import signals

_TAIL_BYTES = 2**18


class ByteSource:
    """A position of its own in a file that can seek.

    It has no name on purpose: FFmpeg would take a name for a hint at the format, or for a URL.
    """

    def __init__(self, file: BinaryIO, start: int = 0) -> None:
        self.file, self.start, self.position = file, start, 0

    @classmethod
    def of(cls, data: bytes) -> ByteSource:
        return cls(io.BytesIO(data))

    def fork(self) -> ByteSource:
        """Another position, at the start."""
        return ByteSource(self.file, self.start)

    def read(self, size: int) -> bytes:
        data = self.at(self.position, size)
        self.position += len(data)
        return data

    def read_some(self, size: int) -> bytes:
        """Up to `size` bytes, without waiting for more than the first."""
        return self.read(size)

    def peek(self, size: int) -> bytes:
        return self.at(self.position, size)

    def at(self, position: int, size: int) -> bytes:
        """The file is left where it was, since libsndfile may be reading it too."""
        before = self.file.tell()
        end = self.file.seek(0, io.SEEK_END) - self.start
        self.file.seek(self.start + min(max(position, 0), end))
        data = self.file.read(max(0, min(size, end - position)))
        self.file.seek(before)
        return data

    def copy_to(self, file: BinaryIO, start: int, stop: int) -> None:
        for position in range(start, stop, 2**20):
            file.write(self.at(position, min(2**20, stop - position)))

    @property
    def size(self) -> int:
        before = self.file.tell()
        end = self.file.seek(0, io.SEEK_END)
        self.file.seek(before)
        return end - self.start

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (self.size if whence == io.SEEK_END else whence and self.position)
        if target < 0:
            return -1  # A damaged header points anywhere; the decoder words the error.
        self.position = target
        return target

    def tell(self) -> int:
        return self.position

    def rewind(self) -> None:
        self.position = 0

    def end_of_head(self) -> None:
        """Say that nothing will be rewound any more."""

    def is_at(self, path: os.PathLike[str]) -> bool:
        try:
            return os.path.samestat(os.fstat(self.file.fileno()), os.stat(path))  # noqa: PTH116
        except OSError:
            return False


class PipeSource(ByteSource):
    """Keeps the pipe's first and last bytes, where its tags are."""

    def __init__(self, file: io.BufferedReader) -> None:
        super().__init__(file)
        self._read_once = file.read1
        self._head, self._tail, self._ahead = bytearray(), bytearray(), bytearray()
        self._is_in_head = True

    def fork(self) -> ByteSource:
        return ByteSource.of(bytes(self._head + self._tail))

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and self._fetch(min(size - len(self._ahead), 2**20)):
            pass
        return bytes(self._ahead[:size])

    def read_some(self, size: int) -> bytes:
        if not self._ahead:
            self._fetch(size)
        return self.read(min(size, len(self._ahead)))

    def _fetch(self, size: int) -> bool:
        data = signals.wait_for(partial(self._read_once, size))
        self._ahead += data
        (self._head if self._is_in_head else self._tail).extend(data)
        del self._tail[:-_TAIL_BYTES]
        return bool(data)

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._ahead[:size]
        self.position += len(data)
        return data

    def seekable(self) -> bool:
        return False

    def rewind(self) -> None:
        self._ahead, self.position = self._head.copy(), 0

    def end_of_head(self) -> None:
        self._is_in_head = False
