"""What is around plain samples, and reading and writing the samples within it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, ClassVar

from anmf_cli.audio import pcm
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import framing
from anmf_cli.audio.sound import (
    BLOCK_SAMPLES,
    SAMPLE_BYTES,
    Audio,
    AudioInfo,
    Origin,
)
from anmf_cli.system.arrays import Array

MAX_METADATA = 2**27


class Wrapper:
    """Making one reads a source up to its first sample. ValueError if the header is damaged."""

    form: ClassVar[str]
    info: AudioInfo | None = None
    """None if the samples are not plain after all."""
    big_endian = False
    declared: int | None = None
    """The bytes of samples, if the header claims to know."""
    appendix = b""
    """Tags that a program has put after the end of the file proper."""

    def __init__(self, source: ByteSource) -> None:
        raise NotImplementedError

    def head(self, size: int) -> bytes:
        """What goes before `size` bytes of samples. Its length does not depend on them."""
        raise NotImplementedError

    def tail(self, size: int) -> bytes:
        return self.appendix

    def is_tail(self, following: bytes) -> bool:
        """Whether these bytes after the declared samples are metadata, and not more samples."""
        return not following[1:] or following.startswith(
            (b"ID3\2", b"ID3\3", b"ID3\4", b"TAG", b"APET")
        )

    def read_tail(self, following: bytes) -> None:
        self.appendix = framing.without_stale(following)

    def unportable(self) -> list[str]:
        """What it holds that FFmpeg does not see, and that other formats thus never get."""
        return []

    @property
    def is_bare(self) -> bool:
        """Whether it is known to hold nothing but the samples."""
        return False

    @property
    def frame_bytes(self) -> int:
        assert self.info
        return SAMPLE_BYTES[self.info.encoding] * self.info.channels

    def sketch(self) -> bytes:
        """The file with only a few samples."""
        size = 64 * self.frame_bytes
        return self.head(size) + bytes(size) + self.tail(size)

    def describe(self, rate: int, channels: int, encoding: str | None, mask: int = 0) -> None:
        if encoding in SAMPLE_BYTES:
            self.info = AudioInfo(rate, channels, encoding, channel_mask=mask)

    def survey(self, source: ByteSource) -> None:
        """Read the tail of a file now, since it may describe the samples."""
        if source.seekable() and self.declared is not None:
            end = source.tell() + self.declared
            if self.is_tail(source.at(end, 32)):
                self.read_tail(source.at(end, MAX_METADATA))
            else:
                self.declared = None


def read_samples(wrapper: Wrapper, source: ByteSource, name: str) -> Audio:
    assert wrapper.info
    wrapper.info.check(name)
    source.end_of_head()
    frames = BLOCK_SAMPLES // wrapper.info.channels
    if source.seekable():
        there = source.size - source.tell()
        size = there if wrapper.declared is None else min(there, wrapper.declared)
        wrapper.info = replace(wrapper.info, length=size // wrapper.frame_bytes)
    origin = Origin(name, wrapper.form, source, wrapper)
    data = _data(wrapper, source, frames * wrapper.frame_bytes, origin)
    blocks = pcm.decode(data, wrapper.info, wrapper.big_endian)
    return Audio(wrapper.info, blocks, origin=origin)


def _data(wrapper: Wrapper, source: ByteSource, step: int, origin: Origin) -> Iterator[bytes]:
    left = wrapper.declared or 0
    while left and (piece := source.read_some(min(left, step))):
        left -= len(piece)
        yield piece
    if left:
        origin.report_damage()
    elif wrapper.declared is None or not wrapper.is_tail(source.peek(32)):
        yield from iter(lambda: source.read_some(step), b"")
    elif not source.seekable():
        wrapper.read_tail(source.read(MAX_METADATA))


class PlainWriter:
    """With no wrapper, headerless samples. A header's lengths are corrected at the end."""

    def __init__(
        self, file: BinaryIO, encoding: str, wrapper: Wrapper | None, head: bytes | None = None
    ) -> None:
        """A file that cannot be rewound gets `head`, which states no lengths, and no tail."""
        self.file, self.encoding, self.wrapper, self.size = file, encoding, wrapper, 0
        self.is_final = head is not None
        file.write(head or (wrapper.head(0) if wrapper else b""))

    def write(self, block: Array, track: int = 0) -> None:
        big_endian = bool(self.wrapper and self.wrapper.big_endian)
        self.size += self.file.write(pcm.encode(block, self.encoding, big_endian))
        self.file.flush()

    def finish(self) -> None:
        if self.wrapper and not self.is_final:
            self.file.write(self.wrapper.tail(self.size))
            self.file.seek(0)
            self.file.write(self.wrapper.head(self.size))
            self.file.seek(0, 2)
