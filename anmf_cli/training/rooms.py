"""Rooms for the synthetic mixtures: measured responses, and tails that are made up."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training.synthesis import decibels, equaliser

EARLY_SECONDS = 0.05
"""Reflections that arrive within this time are heard as part of the voice, not as an echo."""


def draw_response(rng: Generator, measured: Sequence[Array], sample_rate: int) -> Array:
    """Most measured rooms are dry, so some get a tail too."""
    if not measured:
        return made_up(rng, sample_rate, rng.uniform(-14, 4))
    response = measured[int(rng.integers(len(measured)))]
    if rng.random() < 0.55:
        return response
    return with_tail(rng, response, sample_rate, rng.uniform(-10, 4))


def made_up(rng: Generator, sample_rate: int, level: float) -> Array:
    """The direct sound, and a tail `level` dB above it."""
    return with_tail(rng, np.ones(1, np.float32), sample_rate, level)


def with_tail(rng: Generator, response: Array, sample_rate: int, level: float) -> Array:
    """Add a decaying tail, `level` dB above the response."""
    length = int(rng.uniform(0.25, 1.1) * sample_rate)
    size = -(-length // 2048) * 2048
    hertz = np.fft.rfftfreq(size, 1 / sample_rate).astype(np.float32)
    spectrum = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    spectrum *= equaliser(rng, hertz[::64], 2).repeat(64)[: len(hertz)]
    low_share = 1 / (1 + (hertz / rng.uniform(1500, 5000)) ** 2)
    low, high = (np.fft.irfft(spectrum * share)[:length] for share in (low_share, 1 - low_share))
    time = np.linspace(0, -6.9, length, dtype=np.float32)
    tail: Array = low * np.exp(time) + high * np.exp(time * rng.uniform(1, 2))
    tail[: int(rng.uniform(0.002, 0.02) * sample_rate)] = 0
    tail *= decibels(level) * np.linalg.norm(response) / np.linalg.norm(tail)
    tail = np.pad(tail, (0, max(0, len(response) - length)))
    tail[: len(response)] += response
    return tail


def with_boom(rng: Generator, response: Array, sample_rate: int) -> Array:
    """Add bass that rings long after the rest has died away, as in a stairwell or a bare room."""
    length = 2 * sample_rate
    hertz = np.fft.rfftfreq(length, 1 / sample_rate).astype(np.float32)
    bass = 1 / (1 + (hertz / rng.uniform(90, 260)) ** rng.uniform(3, 7))
    bass /= 1 + (rng.uniform(45, 80) / (hertz + 1)) ** 4
    noise = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    decay = np.linspace(0, -6.9 * 2 / 2 ** rng.uniform(0, 3), length, dtype=np.float32)
    boom: Array = np.fft.irfft(noise * bass) * np.exp(decay)
    # The level is that of the bass against the response's mean over all frequencies.
    level = decibels(rng.uniform(0, 15)) * np.sqrt(np.mean(bass**2)) * np.linalg.norm(response)
    boom *= level / np.linalg.norm(boom)
    boom[: len(response)] += response[:length]
    return boom


def with_and_without_echo(samples: Array, response: Array, sample_rate: int) -> Array:
    """(2, length): through the whole response, and through its early part."""
    early = response * (np.arange(len(response)) < EARLY_SECONDS * sample_rate)
    return convolved(samples, np.stack([response, early]))


def convolved(samples: Array, response: Array) -> Array:
    """The tail wraps round, so that the start has the echo of earlier sound too."""
    size = -(-len(samples) // 8192) * 8192
    spectrum = np.fft.rfft(samples, size, norm="ortho") * np.fft.rfft(response, size, norm="ortho")
    # With any other norm, NumPy computes one of the three in float64.
    heard: Array = np.fft.irfft(spectrum, size, norm="ortho")[..., : len(samples)] * size**0.5
    return heard


def in_room(rng: Generator, samples: Array, sample_rate: int, level: float) -> Array:
    """With a made-up tail, `level` dB above the direct sound."""
    return convolved(samples, made_up(rng, sample_rate, level))
