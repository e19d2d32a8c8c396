"""Made-up pauses around a word that was cut out tightly, as in a corpus of single words.

The model learns the noise from the pauses. Without any, it may take a short vowel for a hum, and
remove it whole. What lies between the harmonics tells it more of the noise than their peaks do.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.audio.stft import total_power
from anmf_cli.filtering.gated import Hearing
from anmf_cli.filtering.smoothing import smoothed
from anmf_cli.filtering.windows import Spectra
from anmf_cli.system.arrays import Array

MOST_FRAMES = 28
"""A longer sound mostly has a pause of its own, and gains nothing."""
_PAUSE_FRAMES = 10
_QUIET_QUANTILE = 0.3
_VALLEY_BINS = 13  # From one harmonic of a high voice to the next.


def between_pauses(window: Spectra, hear: Hearing) -> Array:
    """The gains (sources, frames, bands) that the window gets with a pause on either side."""
    channels, frames, bins = window.channels.shape
    quiet = np.sort(window.power, axis=0)[int(_QUIET_QUANTILE * frames)]
    around = sliding_window_view(np.pad(quiet, _VALLEY_BINS // 2, "edge"), _VALLEY_BINS)
    floor = np.exp(smoothed(np.log(around.min(axis=1, keepdims=True) + 1e-20), _VALLEY_BINS))
    # Unlike a Generator's, this stream stays the same in every release of NumPy. Bins come first,
    # so that each has the same noise at any rate.
    real, imaginary = np.random.RandomState(0).standard_normal((bins, 2 * _PAUSE_FRAMES, 2)).T
    noise = (real + 1j * imaginary) * np.sqrt(floor.T / (2 * channels))
    before, after = np.split(np.broadcast_to(noise, (channels, *noise.shape)), 2, axis=1)
    X = np.concatenate([before, window.channels, after], axis=1, dtype=window.channels.dtype)
    return hear(Spectra(X, total_power(X), window.peak))[:, _PAUSE_FRAMES:-_PAUSE_FRAMES]
