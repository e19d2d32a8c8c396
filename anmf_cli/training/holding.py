"""A sound that is held, as in a hesitation, a call or a sung note. Read speech has next to none,
and a model that has not heard one takes it for a hum, a rattle or a hiss."""

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training.synthesis import through

_LOWEST_PITCH, _HIGHEST_PITCH = 70, 700
_LEAST_LIKENESS = 0.8  # Of one cycle to the next, in a vowel.
_HISSING_CROSSINGS = 6000  # Of zero, in a second.
_CYCLES = 4
_TRIES = 10


def with_held_sound(rng: Generator, samples: Array, sample_rate: int) -> Array:
    """As long as `samples`, whose end makes way. Unchanged, if no vowel or sibilant is found."""
    longest = sample_rate // _LOWEST_PITCH
    for start in rng.integers(longest, len(samples) * 2 // 3, _TRIES):
        piece = samples[start : start + 3 * longest]
        level = piece.std() / (samples.std() + 1e-9)
        if level > 0.2 and np.diff(piece > 0).mean() * sample_rate > _HISSING_CROSSINGS:
            held, resume = _hiss(rng, piece, int(rng.uniform(0.15, 0.5) * sample_rate)), start
        elif level > 0.7 and (period := _period(piece, sample_rate)):
            start += abs(piece[:period]).argmax()
            cycles = samples[start - period : start + _CYCLES * period]
            held, resume = _vowel(rng, cycles, period, sample_rate), start + (_CYCLES - 1) * period
        else:
            continue
        return np.concatenate([samples[:start], held, samples[resume:]])[: len(samples)]
    return samples


def _period(piece: Array, sample_rate: int) -> int | None:
    shortest, size = sample_rate // _HIGHEST_PITCH, 2 * len(piece) // 3
    energy = np.convolve(piece**2, np.ones(size), "valid") + 1e-12
    likeness = (np.correlate(piece, piece[:size]) / np.sqrt(energy * energy[0]))[shortest:]
    # Twice the period fits about as well as the period.
    lag = int(np.argmax(likeness * np.linspace(1, 0.9, len(likeness))))
    return shortest + lag if lag and likeness[lag] > _LEAST_LIKENESS else None


def _hiss(rng: Generator, piece: Array, length: int) -> Array:
    noise = rng.standard_normal(length + len(piece) - 1, np.float32)
    hiss = np.convolve(noise, piece * np.hanning(len(piece)), "valid") * _wavering(rng, 0.3, length)
    return np.asarray(hiss * piece.std() / hiss.std(), piece.dtype)


def _vowel(rng: Generator, cycles: Array, period: int, sample_rate: int) -> Array:
    """A run of grains of two cycles: level, quavering, or so far apart that they creak."""
    manner = rng.random()
    if manner < 0.3:
        step, jitter, seconds = sample_rate / rng.uniform(25, 75), rng.uniform(0.02, 0.15), 0.4
    else:
        step, jitter, seconds = period, 0.003, 1.1
    count = int(seconds * rng.uniform(0.4, 1.6) * sample_rate / step)
    quaver = np.sin(2 * np.pi * rng.uniform(4, 9) * np.arange(count) * step / sample_rate)
    quaver *= rng.random() * (manner > 0.65)
    steps = step * _wavering(rng, rng.uniform(0.004, 0.04), count) * rng.normal(1, jitter, count)
    starts = np.cumsum(steps * (1 + 0.08 * quaver)).round().astype(int)
    levels = _wavering(rng, 0.2, count) * rng.normal(1, 0.03, count) * (1 - 0.6 * quaver)
    sources = np.linspace(0, _CYCLES - 1, count).round().astype(int) * period
    held, taper = np.zeros(starts[-1] + 2 * period, cycles.dtype), np.hanning(2 * period)
    for start, level, source in zip(starts, levels, sources, strict=True):
        held[start : start + 2 * period] += level * taper * cycles[source : source + 2 * period]
    return held[starts[0] + period : -period]


def _wavering(rng: Generator, spread: float, length: int) -> Array:
    knots = rng.normal(0, spread, rng.integers(3, 12))
    factor: Array = np.exp(through(knots, length))
    return factor
