"""Finding the noise of a noisy recording, to mix with other speech."""

from dataclasses import dataclass

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import Model
from anmf_cli.system.arrays import Array

_PATCHES = (0.5, 0.25, 0.75, 0.37)  # How far on in the clip each is taken, as a share of it.
_TINY = 1e-12


@dataclass(frozen=True)
class Found:
    speech: Array
    noise: Array

    @property
    def snr(self) -> float:
        return float(20 * np.log10((self.speech.std() + _TINY) / (self.noise.std() + _TINY)))


def find(clip: Array, finder: Model, stft: Stft) -> Found:
    """What `finder` keeps of a mono clip, and a noise like the one that it held."""
    (kept,), (removed,) = Denoiser(finder).split(clip[None], stft.sample_rate)
    return Found(kept, stft.inverse(_patched(stft.forward(removed), stft.forward(clip)), len(clip)))


def _patched(removed: Array, mixture: Array) -> Array:
    """A gain leaves holes in the noise where the speech was. What lies between them is shaped like
    a voice, and a model that learns to remove that loses words. So the holes are filled from other
    moments. The share of a bin that a Wiener filter removes is also the share of its noise's power.
    """
    share = np.minimum(abs(removed) / (abs(mixture) + _TINY), 1)
    noise, missing = removed.copy(), 1 - share
    for part in _PATCHES:
        frames = int(part * len(removed))
        noise += np.sqrt(missing) * np.roll(removed, frames, axis=0)
        missing *= 1 - np.roll(share, frames, axis=0)
    return noise
