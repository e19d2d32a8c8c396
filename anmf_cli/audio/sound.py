"""Sound on its way from the reader to the writer: a description, and blocks of samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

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
