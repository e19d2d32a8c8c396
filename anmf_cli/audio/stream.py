"""What the reader hands on, and the byte stream that it reads."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from anmf_cli import limits
from anmf_cli.arrays import Array
from anmf_cli.errors import AnmfError

BLOCK_SAMPLES = 2**16
"""Samples in a block, over all channels."""

SAMPLE_BYTES = {
    "PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4,
    "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip
"""The encodings that store each sample by itself, under libsndfile's names."""


MP3_SYNC = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3")
"""How an MP3 without a tag begins."""


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int
    channels: int
    encoding: str = "PCM_16"
    """A key of SAMPLE_BYTES. Lossy formats count as PCM_16."""
    length: int | None = None
    """What the header claims: good for a progress bar and nothing else."""
    tags: dict[str, str] = field(default_factory=dict)
    channel_mask: int = 0
    """The loudspeaker positions of a WAV."""
    has_picture: bool = False

    @property
    def dtype(self) -> str:
        """The float that holds these samples exactly."""
        return "float64" if self.encoding in ("PCM_32", "DOUBLE") else "float32"

    def check(self, name: object) -> None:
        if not limits.MIN_SAMPLE_RATE <= self.sample_rate <= limits.MAX_SAMPLE_RATE:
            raise AnmfError(
                f"{name} has a sample rate of {self.sample_rate} Hz; the limits are "
                f"{limits.MIN_SAMPLE_RATE} and {limits.MAX_SAMPLE_RATE}"
            )
        if not 1 <= self.channels <= limits.MAX_CHANNELS:
            raise AnmfError(
                f"{name} has {self.channels} channels; the limits are 1 and {limits.MAX_CHANNELS}"
            )


@dataclass(frozen=True)
class Audio:
    info: AudioInfo
    blocks: Iterator[Array]
    """Floats, (channels, length)."""
    live: bool = False
    """Whether the next block may be long in coming."""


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
