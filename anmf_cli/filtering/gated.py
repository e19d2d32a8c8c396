"""A second hearing for the words that a noise gate has let through.

A gate leaves a word, with its noise, as a short burst amid near silence. The model takes that
silence for the noise floor, and may take the whole burst for a knock. Given the burst alone, it
finds the word; and a real knock it removes either way.
"""

from collections.abc import Callable, Iterator

import numpy as np

from anmf_cli.filtering.windows import Spectra
from anmf_cli.system.arrays import Array

_HUSH_SHARE = 0.1
_EMPTY_BIN = 1e-5  # Of the strongest. Outside a telephone's band, the gate changes nothing.
# Decibels, of a frame's mean level over its bins, which follows the noise more than the voice.
_BURST_OVER_HUSH = 15
_FLOOR_OVER_HUSH = 23
_RAMP_UNDER_BURST = 10
_FLOOR_QUANTILE = 0.35
_FRAMES = range(5, 91)
# Shares of a burst's energy.
_DOUBTED_UNDER = 0.6
_LEAST_WORD = 0.2  # With less, more bursts of noise alone return; with more, fewer words.
_MORE_KEPT = 1.25


def restore_gated_words(
    window: Spectra, gains: Array, bins: int, estimate: Callable[[Spectra], Array]
) -> None:
    """Change the `gains` (speech and noise, frames, bins) of each burst that keeps clearly more
    if it is heard alone. Only the first `bins` count."""
    power = window.power[:, :bins]
    for burst in _bursts(power):
        before = _kept(gains[0, burst, :bins], power[burst])
        if before < _DOUBTED_UNDER:
            alone = estimate(window.frames(burst))
            if _kept(alone[0, :, :bins], power[burst]) > max(_MORE_KEPT * before, _LEAST_WORD):
                gains[:, burst] = alone


def _bursts(power: Array) -> Iterator[slice]:
    """Short runs of frames that stand well over the window's quietest, less the gate's ramps."""
    some = power[:, 4::4]
    energy = some.sum(axis=0)
    level = 10 * np.log10(some[:, energy >= _EMPTY_BIN * energy.max()] + 1e-20).mean(axis=1)
    level -= np.sort(level)[int(_HUSH_SHARE * len(level))]
    if level.max() <= _FLOOR_OVER_HUSH:
        return
    edges = np.flatnonzero(np.diff(level > _BURST_OVER_HUSH, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        ranked = np.sort(own := level[start:stop])
        if ranked[int(_FLOOR_QUANTILE * len(own))] > _FLOOR_OVER_HUSH:
            level_frames = np.flatnonzero(own > ranked[len(own) // 2] - _RAMP_UNDER_BURST)
            first, last = start + level_frames[[0, -1]]
            if last + 1 - first in _FRAMES:
                yield slice(first, last + 1)


def _kept(gain: Array, power: Array) -> float:
    return float(np.vdot(gain, gain * power).real / power.sum())
