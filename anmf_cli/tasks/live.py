"""Denoising sound as it comes: a caller's blocks, or a microphone into a speaker."""

import time
from collections.abc import Generator

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.audio import devices
from anmf_cli.audio.samples import as_channels, like_given
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.hops import HopFilter, delay_of
from anmf_cli.formats.model import Model, PathLike, as_live_model
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import single_threaded_blas
from anmf_cli.system.errors import AnmfError

_REPORT_SECONDS = 0.1


class LiveDenoiser:
    """Removes the noise from one sound, block by block.

    `model` defaults to the bundled live model. The options are those of `denoise`.
    """

    def __init__(
        self,
        sample_rate: int,
        *,
        model: Model | PathLike | None = None,
        max_attenuation: float | None = None,
        separate_channels: bool = False,
    ) -> None:
        as_channels(np.zeros(0), sample_rate)
        self._rate = int(sample_rate)
        self._denoiser = Denoiser(
            as_live_model(model), max_attenuation, separate_channels=separate_channels
        )
        self._hops: HopFilter | None = None
        self._ready = np.zeros((0, 0), np.float32)

    @property
    def delay(self) -> int:
        """How many samples the output is behind the input."""
        return delay_of(self._denoiser.model.config.stft.at(self._rate))

    def process(self, block: ArrayLike) -> Array:
        """The next samples, (length,) or (length, channels), in the shape and dtype of `block`."""
        given, denoiser = np.asarray(block), self._denoiser
        channels = as_channels(given, self._rate)
        if self._hops is None:
            self._hops = HopFilter(
                denoiser.model, self._rate, len(channels), denoiser.separate_channels
            )
            self._ready = np.zeros((len(channels), self.delay), np.float32)
        if len(channels) != len(self._ready):
            raise AnmfError(
                f"this block has {len(channels)} channels, and the first had {len(self._ready)}"
            )
        kept, _ = denoiser.of_voices(*self._hops.push(channels))
        ready = np.concatenate([self._ready, kept], axis=1)
        self._ready = ready[:, len(given) :]
        return like_given(ready[:, : len(given)], given)


def relay(
    denoiser: Denoiser, microphone: str | None, speaker: str | None
) -> Generator[devices.Status]:
    """Run until closed, and yield how it goes some ten times a second."""
    ends = devices.find(microphone, "input"), devices.find(speaker, "output")
    rate = devices.common_rate(*ends)
    hops = HopFilter(denoiser.model, rate, 1)

    def process(block: Array) -> Array:
        kept: Array = denoiser.of_voices(*hops.push(np.nan_to_num(block)[None]))[0][0]
        return kept

    hop = hops.stft.hop_length
    with single_threaded_blas(), devices.Relay(*ends, rate, hop, process) as running:
        while True:
            time.sleep(_REPORT_SECONDS)
            yield running.status(hop / rate)
