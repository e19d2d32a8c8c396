"""Gains that remove steady noise alone, with no model of what is to stay."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.filtering.smoothing import smoothed
from anmf_cli.filtering.windows import Spectra
from anmf_cli.system.arrays import Array

CONTEXT_SECONDS = 20.0
"""A sound has to last about this long to count as steady."""
MAX_ATTENUATION = 24.0

_BAND_BINS = 24
_BLOCK_FRAMES = 9
_DOUBTFUL_SHARE = 0.04
_MOTOR_FRAMES = 160
_MOTOR_BINS = 48


def steady_gain(window: Spectra, known: Array | None) -> Array:
    """The gain (frames, bins) on all else. `known` is the power of one channel's noise."""
    power = window.power + 1e-20
    energy = power.sum(axis=1)
    # The first and last frames are half padding, and digital silence is no noise floor.
    heard = power[1:-1][energy[1:-1] > 1e-10 * energy.max()]
    if len(heard) < _BLOCK_FRAMES:
        return np.ones_like(power)
    floor, trust = _floor(heard)
    noise = floor * trust
    if known is not None:
        given = known * len(window.channels) / window.peak**2
        # A sample that is louder than the recording ever gets was made at another level.
        given *= min(1, 1.2 * np.nanmedian(floor / (given + 1e-20)))
        noise = np.where(np.isnan(given), noise, given).astype(np.float32)
    snr = power / (noise + 1e-20)
    # Noise has lone peaks, which would ring if they were kept. What stays needs support around it.
    support = np.clip((smoothed(smoothed(snr, 5, 0), 7, 1) - 1.25) / 0.9, 0, 1)
    gain: Array = support * np.maximum(0, 1 - 0.9 / (0.7 * smoothed(snr, 3, 0) + 0.3 * snr))
    return gain


def _floor(power: Array) -> tuple[Array, Array]:
    """Each bin's power in its band's quietest stretches, and how much like noise it is there."""
    starts = np.arange(0, max(1, power.shape[1] - _BAND_BINS // 2), _BAND_BINS)
    widths = np.diff(starts, append=power.shape[1])

    def bands(values: Array) -> Array:
        means: Array = np.add.reduceat(values, starts, axis=1) / widths.astype(np.float32)
        return means

    def near_least(levels: Array) -> Array:
        near: Array = levels < np.quantile(levels, 0.02, axis=0) + 0.45
        return near

    def mean_over(quiet: Array, values: Array) -> Array:
        mean: Array = (values * quiet).sum(axis=0) / quiet.sum(axis=0, dtype=np.float32)
        return mean

    # A first guess by geometric means, which neither a few loud bins nor loud frames can lead.
    logs = np.log(power)
    quiet = near_least(smoothed(bands(logs), _BLOCK_FRAMES))
    guess = np.exp(mean_over(quiet.repeat(widths, axis=1), logs))
    quiet = near_least(np.log(smoothed(bands(power / guess), _BLOCK_FRAMES)))
    floor = mean_over(quiet.repeat(widths, axis=1), power)

    # Steady noise scatters as chance has it. Applause and fading notes scatter more.
    scatter = np.sqrt(mean_over(quiet, (bands(power / floor) - 1) ** 2))
    share = quiet.mean(axis=0)
    trust = np.interp(scatter, [0.36, 0.46], [1, 0]) * np.interp(share, [0.03, 0.1], [0, 1])
    # A band may hold its level while notes change in it. Noise's bins wander by about 0.4.
    runs = np.log(smoothed(power / floor, _BLOCK_FRAMES))
    wander = np.sqrt(mean_over(quiet, bands(runs**2)))
    trust *= np.interp(wander, [0.55, 0.7], [1, 0])
    # A held note is steady too. So a line counts only if it is low and lasts, as a motor's does.
    lasts = np.interp(share * min(1, len(power) / _MOTOR_FRAMES), [0.4, 0.55], [0, 1])
    is_motor = (lasts * (starts < _MOTOR_BINS)).repeat(widths).astype(np.float32)
    smooth = np.median(sliding_window_view(np.pad(floor, 4, "reflect"), 9), axis=1)
    plain = np.minimum(floor, 1.3 * smooth)
    trust *= np.maximum(
        lasts, np.interp(bands(plain[None])[0] / bands(floor[None])[0], [0.7, 0.9], [0, 1])
    )
    # In doubt, no more is taken than the band can lose unnoticed.
    spare = _DOUBTFUL_SHARE * bands(power).mean(axis=0) / bands(floor[None])[0]
    trust = np.maximum(trust, np.minimum(spare, 1))
    return plain + is_motor * (floor - plain), trust.repeat(widths).astype(np.float32)
