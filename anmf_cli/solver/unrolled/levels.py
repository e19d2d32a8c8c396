"""What the forward pass is given: compressed magnitudes at a level of their own."""

from dataclasses import dataclass

import numpy as np

from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import exp, log
from anmf_cli.solver.unrolled.past import Past
from anmf_cli.system.arrays import Array

FLOOR = 1e-3
"""Added to V, whose mean is 1, so that an empty band has a logarithm."""

_LEVEL_FRAMES = 100
_LOUDEST_FRAME = 4.0  # Over the level. Past it, as when a microphone is unmuted, the level jumps.
_POOLED_FRAMES = 3
_MINIMUM_FRAMES = 52
_MEAN_OVER_MINIMUM = 1.35


@dataclass(frozen=True)
class Levels:
    V: Array
    """(batch, time, bands)."""
    quiet: Array | None = None
    """For a causal network, the noise floor that V's recent minimum points to."""

    def rows(self, bands: slice) -> Levels:
        return Levels(
            *(np.ascontiguousarray(x[..., bands]) for x in (self.V, self.quiet) if x is not None)
        )


def raised(x: Array, exponent: float) -> Array:
    """What is not negative, to a positive power. Without AVX-512, `**` takes far longer."""
    with np.errstate(divide="ignore"):
        return exp(log(x) * exponent)


def compress(density: Array, bands: int | None = None) -> Array:
    """V from the mean power in each band: magnitudes to the power 2/3, at a mean of 1 over the
    first `bands` of them."""
    V = raised(density, 1 / 3)
    V /= V[..., :bands].mean(axis=(-2, -1), keepdims=True) + 1e-20
    V += FLOOR
    return V


def levels_for(network: Network, density: Array) -> Levels:
    bands = network.layout.bands
    if not network.layout.causal:
        return Levels(compress(density, bands))
    magnitudes = np.cbrt(density)
    loudness = magnitudes[..., :bands].sum(axis=2, keepdims=True) / bands
    level = network.running_mean("level", loudness, _LEVEL_FRAMES)
    scale = 1 / (np.maximum(level, loudness / _LOUDEST_FRAME) + 1e-20)
    pooled = network.running_mean("pooled", magnitudes, _POOLED_FRAMES)
    recent = (network.past or Past()).before("minimum", pooled, _MINIMUM_FRAMES - 1, np.inf)
    quiet = _sliding_minimum(recent, _MINIMUM_FRAMES) * (_MEAN_OVER_MINIMUM * scale)
    return Levels(magnitudes * scale + FLOOR, quiet + FLOOR)


def _sliding_minimum(x: Array, span: int) -> Array:
    """Over each run of `span` frames, by doubling the runs."""
    if x.shape[1] == span:
        least: Array = x.min(axis=1, keepdims=True)
        return least
    covered = 1
    while step := min(covered, span - covered):
        x, covered = np.minimum(x[:, step:], x[:, :-step]), covered + step
    return x
