"""What a recording of the noise alone tells the filters."""

from dataclasses import dataclass

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.system.arrays import Array


@dataclass(frozen=True)
class RoomTone:
    shape: Array
    """The power of its quietest frames in a model's bins, at any level."""
    hertz: Array
    density: Array
    """A channel's mean power at those frequencies, on a scale that no sample rate changes."""

    @classmethod
    def of(cls, samples: Array, sample_rate: int, model_stft: Stft) -> RoomTone:
        """From `samples` (channels, length), which must not be silent."""
        stft = model_stft.at(sample_rate)
        samples = samples - samples.mean(axis=1, keepdims=True)
        peak = float(abs(samples).max())
        power = (abs(stft.forward(samples / peak)) ** 2).sum(axis=0)
        energy = power.sum(axis=1)
        power = power[energy > 1e-6 * energy.max()]
        density = power.mean(axis=0, dtype=float) * peak**2 / (len(samples) * _scale(stft))
        return cls(quiet_spectrum(np.cbrt(power))[: model_stft.bins] ** 3, _hertz(stft), density)

    def power(self, stft: Stft) -> Array:
        """A channel's mean power in these bins. NaN above the sample's own highest frequency."""
        power: Array = np.interp(_hertz(stft), self.hertz, self.density, right=np.nan)
        return power * _scale(stft)


def _hertz(stft: Stft) -> Array:
    return np.fft.rfftfreq(stft.n_fft, 1 / stft.sample_rate)


def _scale(stft: Stft) -> int:
    return stft.sample_rate * stft.n_fft
