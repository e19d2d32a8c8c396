"""The speech's gain above the highest bin of a model that has no head for the treble."""

import numpy as np

from anmf_cli.system.arrays import Array

_BAND_BINS = 24
_OVER_SUBTRACTION = 1.25
_SURE_GAIN = 0.125  # An s in hiss gets little gain below 8 kHz, while it stands out above.


def treble_gain(power: Array, gain_below: Array) -> Array:
    """Gains for `power` (frames, bins), given each frame's gain just below the treble.

    Where the model finds no speech below, the treble is taken for noise, which gives each band
    its own floor. What stands above that floor is kept, as far as there is speech below.
    """
    starts = np.arange(0, power.shape[1], _BAND_BINS)
    bands = np.add.reduceat(power, starts, axis=1) + 1e-20
    weights = (1.001 - gain_below) ** 8
    floor = np.exp(weights @ np.log(bands) / weights.sum())
    above_floor = np.maximum(0, 1 - _OVER_SUBTRACTION * floor / bands)
    presence = np.minimum(1, gain_below / _SURE_GAIN)[:, None]
    gain: Array = np.repeat(above_floor * presence, _BAND_BINS, axis=1)[:, : power.shape[1]]
    return gain
