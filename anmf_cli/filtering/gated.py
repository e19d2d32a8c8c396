"""A second hearing for the words that a noise gate has let through.

A gate leaves a word, with its noise, as a short burst amid near silence. The model takes that
silence for the noise floor, and may take the whole burst for a knock. Given the burst alone, it
finds the word; and a real knock it removes either way.
"""

from collections.abc import Callable, Iterator

import numpy as np

from anmf_cli.filtering.windows import Spectra
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array

Hearing = Callable[[Spectra], Array]

_HUSH_SHARE = 0.1
_EMPTY_BIN = 1e-5  # Of the strongest. Outside a telephone's band, the gate changes nothing.
# Decibels, of a frame's mean level over its bins, which follows the noise more than the voice.
_BURST_OVER_HUSH = 15
_FLOOR_OVER_HUSH = 23
_RAMP_UNDER_BURST = 10
_FLOOR_QUANTILE = 0.35
_FRAMES = range(5, 91)
_ATTACK, _RELEASE = 3, 12  # Frames in which a gate opens, and closes.
# Shares of a burst's energy.
_DOUBTED_UNDER = 0.6
_LEAST_WORD = 0.2  # With less, more bursts of noise alone return; with more, fewer words.
_MORE_KEPT = 1.25


def restore_gated_words(
    window: Spectra, gains: Array, bins: int, hear: Hearing, bands: Bands | None = None
) -> None:
    """Change the `gains` (sources, frames, bands) of each burst that keeps clearly more of the
    first source if it is heard alone. Only the first `bins` count."""
    for burst in _bursts(window.power[:, :bins]):
        hear_again(window.frames(burst), gains[:, burst], bins, hear, bands)


def hear_again(sound: Spectra, gains: Array, bins: int, hear: Hearing, bands: Bands | None) -> None:
    """Replace `gains` that keep little by those of `hear`, if these keep clearly more."""
    power = sound.power[:, :bins]
    before = _kept(gains[0], power, bands)
    if before < _DOUBTED_UNDER:
        other = hear(sound)
        if _kept(other[0], power, bands) > max(_MORE_KEPT * before, _LEAST_WORD):
            gains[...] = other


def _bursts(power: Array) -> Iterator[slice]:
    """Short runs of frames that rise sheer from the window's quietest, less the gate's ramps."""
    some = power[:, 4::4]
    energy = some.sum(axis=0)
    level = 10 * np.log10(some[:, energy >= _EMPTY_BIN * energy.max()] + 1e-20).mean(axis=1)
    level -= np.sort(level)[int(_HUSH_SHARE * len(level))]
    if level.max() <= _FLOOR_OVER_HUSH:
        return
    edges = np.flatnonzero(np.diff(level > _BURST_OVER_HUSH, prepend=False, append=False))
    levels = level.tolist()  # On so few values, NumPy's calls would cost the most.
    for start, stop in edges.reshape(-1, 2).tolist():
        ranked = sorted(levels[start:stop])
        beside = levels[max(0, start - _ATTACK) : start] or levels[stop : stop + _RELEASE]
        if ranked[int(_FLOOR_QUANTILE * len(ranked))] > max(0, min(beside)) + _FLOOR_OVER_HUSH:
            least = ranked[len(ranked) // 2] - _RAMP_UNDER_BURST
            full = [frame for frame in range(start, stop) if levels[frame] > least]
            if full[-1] + 1 - full[0] in _FRAMES:
                yield slice(full[0], full[-1] + 1)


def _kept(gain: Array, power: Array, bands: Bands | None) -> float:
    gain = bands.spread(gain, power.shape[1]) if bands else gain[:, : power.shape[1]]
    return float(np.vdot(gain, gain * power).real / power.sum())
