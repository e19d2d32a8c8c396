"""Sound on its way from the reader to the writer: a description, and blocks of samples."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn

if TYPE_CHECKING:
    from anmf_cli.audio.plain.wrapper import Wrapper

BLOCK_SAMPLES = 2**16
"""Samples in a block, over all channels."""

SAMPLE_BYTES = {
    "PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4,
    "PCM_64": 8, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip
"""The encodings that store each sample by itself, under libsndfile's names."""

_LOSSLESS = (
    "alac",
    "ape",
    "flac",
    "mlp",
    "pcm",
    "shorten",
    "truehd",
    "tta",
    "wavpack",
    "wmalossless",
)

LOUDSPEAKERS = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR",
    "TBL", "TBC", "TBR",
)  # fmt: skip
"""The bits of a channel mask, from the lowest."""

MP3_SYNC = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3")
"""How an MP3 without a tag begins."""


Tracks = int | Literal["all"] | None
"""Which sound to read: a track's number from 1, all of them, or the one that a player picks."""


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int
    channels: int
    encoding: str = "PCM_16"
    """A key of SAMPLE_BYTES. Lossy formats count as PCM_16."""
    length: int | None = None
    """What the header claims: good for a progress bar and nothing else."""
    channel_mask: int = 0
    """The loudspeaker positions, as WAV states them. 0 is unlabelled."""
    codec: str = "pcm"
    """FFmpeg's name, or `pcm` for plain samples in a file that FFmpeg is not needed for."""
    stream: int = 0
    """Its index among all the streams of its file."""
    start: float = 0.0
    """The time of its first sample on the file's clock, in seconds."""

    @property
    def is_lossless(self) -> bool:
        return self.codec.startswith(_LOSSLESS)

    @property
    def dtype(self) -> str:
        """The float that holds these samples exactly."""
        return "float64" if self.encoding in ("PCM_32", "PCM_64", "DOUBLE") else "float32"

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


@dataclass
class Origin:
    """The file that a sound came from, which holds all that is to be kept beside it."""

    name: str
    form: str
    """Its format, as `targets` names them."""
    source: ByteSource
    wrapper: Wrapper | None = None
    """What is around the samples, if they are plain."""
    is_damaged: bool = False

    def report_damage(self) -> None:
        self.is_damaged = True
        warn(f"{self.name} is cut short or damaged; using what can be read")

    def metadata(self) -> ByteSource:
        """The file, or as much of it as says what it holds."""
        return ByteSource.of(self.wrapper.sketch()) if self.wrapper else self.source.fork()

    def opened(self) -> AbstractContextManager[Any]:
        """That, as a PyAV container."""
        from anmf_cli.audio.ffmpeg.containers import open_container

        return open_container(self.metadata(), self.name)


@dataclass(frozen=True)
class Audio:
    info: AudioInfo
    blocks: Iterator[Array]
    """Floats, (channels, length)."""
    live: bool = False
    """Whether the next block may be long in coming."""
    origin: Origin | None = None


class Encoder(Protocol):
    def write(self, block: Array, track: int = 0) -> None: ...
    def finish(self) -> None: ...
