"""Made-up knocks, keys and ringtones. A model that is adapted without any learns to keep them."""

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training.clips import levelled
from anmf_cli.training.synthesis import decibels, equaliser

_EVENTS = 200
_SECONDS = (0.3, 1.5)
_RINGTONE_SHARE, _ONE_HIT_SHARE = 0.12, 0.3


def made_up_events(sample_rate: int) -> list[Array]:
    """The same ones each time, at unit level."""
    rng, events = np.random.default_rng(0), []
    for _ in range(_EVENTS):
        draw = _ringtone if rng.random() < _RINGTONE_SHARE else _hits
        samples = draw(rng, int(rng.uniform(*_SECONDS) * sample_rate), sample_rate)
        events.append(levelled(samples).astype(np.float32))
    return events


def _ringtone(rng: Generator, length: int, sample_rate: int) -> Array:
    """A trill between two pitches."""
    pitches = 2 ** rng.uniform(8.5, 11.5) * np.array([1, rng.uniform(1.05, 1.4)])
    turns = (np.arange(length) / sample_rate * rng.uniform(2, 25)).astype(int)
    phase = 2 * np.pi * np.cumsum(pitches[turns % 2]) / sample_rate
    samples: Array = np.tanh(np.sin(phase) * rng.uniform(0.3, 3))
    return samples


def _hits(rng: Generator, length: int, sample_rate: int) -> Array:
    """One thing that is struck once, or many times."""
    size = 1 << length.bit_length()
    strokes = np.zeros(length)
    if rng.random() > _ONE_HIT_SHARE:
        count = int(2 ** rng.uniform(1, 6))
        strokes[rng.integers(length * 3 // 4, size=count)] = rng.exponential(0.6, count)
    strokes[0] = 1
    one = _hit(rng, size, sample_rate)
    return np.fft.irfft(np.fft.rfft(one, 2 * size) * np.fft.rfft(strokes, 2 * size))[:length]


def _hit(rng: Generator, length: int, sample_rate: int) -> Array:
    """A burst of coloured noise, and a few modes that ring on."""
    time, hertz = np.arange(length) / sample_rate, np.fft.rfftfreq(length, 1 / sample_rate)
    slope = (1 + hertz / 2 ** rng.uniform(7, 12)) ** -rng.uniform(-0.5, 2.5)
    spectrum = np.fft.rfft(rng.standard_normal(length)) * equaliser(rng, hertz, 7) * slope
    burst = np.fft.irfft(spectrum) * np.exp(-time / 2 ** rng.uniform(-8, -3))
    modes = (rng.integers(1, 12), 1)
    pitches = np.minimum(2 ** (rng.uniform(8, 11.5) + rng.uniform(0, 3, modes)), 0.48 * sample_rate)
    lives = 2 ** (rng.uniform(0, 2) + rng.uniform(-8, -3, modes))
    waves = np.sin(2 * np.pi * pitches * time) * np.exp(-time / lives)
    ring = (rng.exponential(size=modes) * waves).sum(axis=0)
    return levelled(burst) + levelled(ring) * decibels(rng.uniform(-20, 15))
