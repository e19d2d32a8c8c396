"""A model and its options, applied to a stream of blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from anmf_cli.audio.samples import as_audio
from anmf_cli.audio.sound import Audio
from anmf_cli.filtering.gains import Estimator
from anmf_cli.filtering.windows import Filter, filter_stream
from anmf_cli.formats.model import Model
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count
from anmf_cli.system.errors import AnmfError


@dataclass(frozen=True)
class Denoiser:
    model: Model
    max_attenuation: float | None = None
    noise_power: Array | None = None

    def __post_init__(self) -> None:
        if not self.model.denoises:
            raise AnmfError(
                f"the model cannot denoise: it needs a source of audio called speech, and has "
                f"{', '.join(self.model.sources)}. Use `anmf separate`"
            )
        if self.max_attenuation is not None and not self.max_attenuation >= 0:
            raise AnmfError(f"max_attenuation must be 0 dB or more, not {self.max_attenuation}")

    def stream(self, audio: Audio, threads: int) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of what is kept and of what is removed.

        The noise is estimated and then subtracted, so where none is, the input comes back exactly.
        """
        config = self.model.config
        limit = config.max_attenuation if self.max_attenuation is None else self.max_attenuation
        strength = 1 - 10 ** (-limit / 20)
        speech = self.model.sources.index("speech")
        has_rival = any(W.size for name, W in self.model.bases.items() if name != "speech")
        estimate = Estimator(self.model, not (has_rival or config.fitted_atoms), self.noise_power)

        def removed(powers: list[Array]) -> list[Array]:
            return [strength * (1 - gains[speech : speech + 1]) for gains in estimate(powers)]

        splitter = Filter(config.stft.at(audio.info.sample_rate), removed, (strength,))
        for samples, (noise,) in filter_stream(audio, splitter, threads):
            yield samples - noise, noise

    def split(self, samples: Array, sample_rate: int) -> tuple[Array, Array]:
        """What is kept and what is removed of `samples` (channels, length)."""
        pieces = [(samples[:, :0],) * 2, *self.stream(as_audio(samples, sample_rate), core_count())]
        kept, removed = (np.concatenate(side, axis=1) for side in zip(*pieces, strict=True))
        return kept, removed
