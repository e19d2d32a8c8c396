"""What the refiner is told of each band: of the sound itself, and of the estimate so far."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.levels import Levels
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import log
from anmf_cli.solver.unrolled.overtones import flatness
from anmf_cli.solver.unrolled.phase import ComplexGain
from anmf_cli.system.arrays import Array

_PERIODS = (3.3, 30.0, 288)  # Of the combs, in bins: the least, the most, and how many.
_SHARPNESS = (12.0, 40.0)
_NEXT_FRAME = 0.3


@dataclass(frozen=True)
class Heard:
    """A batch of sound below the treble, in every form that the phase head and the refiner read."""

    bands: Bands
    levels: Levels
    power: Array
    """Of each bin."""
    pooled: Array
    """Its sum in each band."""
    spectra: Array
    """(batch, channels, time, bins). They may end early, at the last bin that a head reads."""
    advance: float


def clues(network: Network, heard: Heard, gain: ComplexGain) -> list[Array]:
    """Each is (batch, time, bands), and about as large as 1."""
    ops, V = network.ops, heard.levels.V
    speech = ops.exp(ops.log(gain.size + 1e-4) * (2 / 3)) * V
    return [
        log(V + 0.01) / 2 + 0.5,
        log(V / quiet_spectrum(V)[:, None]),
        4 * flatness(heard.power, heard.pooled, heard.bands),
        gain.logit / 4,
        2 * gain.size - 1,
        3 * (gain.real - 1),
        3 * gain.imaginary,
        ops.log(speech + 0.01) / 2 + 1,
        *harmonics(network, speech),
    ]


def harmonics(network: Network, speech: Array) -> list[Array]:
    """Where the harmonics lie of the pitches that best fit each frame of the speech: a blend of
    several, and one of few. A harmonic under the noise is found from those that are clear of it."""
    ops = network.ops
    combs, weighted, blur = _combs(*speech.shape[1:], network.layout.phase_bands)
    size = ops.linear(speech, abs(weighted).mean(axis=1, keepdims=True)) + 1
    fit = ops.matmul(blur, ops.linear(speech, weighted) / size)
    return [2 * ops.linear(ops.softmax(fit * sharpness), combs) for sharpness in _SHARPNESS]


@lru_cache(maxsize=4)
def _combs(frames: int, bands: int, bins: int) -> tuple[Array, Array, Array]:
    """The combs (pitches, bands) over the first `bins`; the same as columns, with more weight on
    the low teeth; and a blur over time."""
    periods, index = np.geomspace(*_PERIODS)[:, None], np.arange(bands)
    combs = np.cos(2 * np.pi * index / periods) * (index < bins) * (index > periods / 4)
    blur = np.eye(frames) + _NEXT_FRAME * (np.eye(frames, k=1) + np.eye(frames, k=-1))
    weighted = (combs / np.sqrt(1 + index / 20)).T
    return combs.astype(np.float32), weighted.astype(np.float32), blur.astype(np.float32)
