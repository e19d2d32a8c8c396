"""The score of separated matrices."""

import numpy as np

from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

_CEILING = 1e-15  # Caps the ratio at 150 dB, so that a perfect estimate is a number in JSON.


def psnr(reference: Array, estimate: Array) -> Array:
    """Each row's peak signal-to-noise ratio in dB. The peak is the largest value of any row."""
    peak = float(reference.max())
    if not peak:
        raise AnmfError("the reference is all zeros")
    errors = (reference.reshape(len(reference), -1) - estimate.reshape(len(estimate), -1)) / peak
    decibels: Array = -10 * np.log10((errors.astype(float) ** 2).mean(axis=1) + _CEILING)
    return decibels
