"""Random sounds and filters: the raw material of the synthetic mixtures."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array


def decibels(level: float) -> float:
    """The factor on amplitude."""
    return float(10 ** (level / 20))


def through(knots: Array, length: int) -> Array:
    """Straight lines through evenly spaced knots, from the first to the last."""
    line: Array = np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
    return line


def excerpt(rng: Generator, clips: Sequence[Array], length: int) -> Array:
    """A copy of a random stretch of a random clip, which loops if it is short."""
    clip = clips[int(rng.integers(len(clips)))]
    start = rng.integers(len(clip))
    head = clip[start : start + length]
    return np.concatenate([head, np.resize(clip[:length], length - len(head))])


def equaliser(rng: Generator, hertz: Array, spread: float) -> Array:
    """A smooth gain over frequency that wanders by about `spread` dB."""
    position = np.log1p(hertz / 300) / np.log1p(hertz[-1] / 300)
    orders = np.arange(1, 8)
    curve = (rng.normal(0, spread, 7) / orders**0.7) @ np.cos(np.pi * orders[:, None] * position)
    gain: Array = (10 ** (curve / 20)).astype(np.float32)
    return gain


def babble(rng: Generator, speech: Sequence[Array], length: int) -> Array:
    """Enough talkers that none of them could be the one to keep."""
    talkers = [
        excerpt(rng, speech, length) * rng.uniform(0.5, 1) for _ in range(rng.integers(4, 12))
    ]
    crowd: Array = np.sum(talkers, axis=0)
    return crowd


def scattered(rng: Generator, events: Sequence[Array], length: int, sample_rate: int) -> Array:
    """Events with gaps between them: a different one each time, or one again and again."""
    track, repeats = np.zeros(length, np.float32), rng.random() < 0.25
    event = events[int(rng.integers(len(events)))]
    longest_gap, at = rng.uniform(0.1, 1.3), int(rng.integers(-len(event) // 2, sample_rate))
    while at < length:
        piece = event[max(0, -at) : length - at]
        track[max(0, at) :][: len(piece)] += piece * rng.uniform(0.3, 1)
        at += len(event) + int(rng.uniform(0.02, longest_gap) * sample_rate)
        event = event if repeats else events[int(rng.integers(len(events)))]
    return track


def squeal(rng: Generator, length: int, sample_rate: int) -> Array:
    """Equal partials on a high pitch that wanders as a voice's does."""
    knots = np.cumsum(rng.normal(0, rng.uniform(0.05, 0.2), rng.integers(10, 30)))
    octaves = (knots - knots.mean() + rng.uniform(8.2, 9.7)).clip(7.8, 10.2)
    pitch = 2 ** through(octaves, length)
    half_phase = np.pi * (np.cumsum(pitch / sample_rate) % 1).clip(1e-6, 1 - 1e-6)
    partials = np.floor(sample_rate / 2 / pitch)
    pulses = np.sin((2 * partials + 1) * half_phase) / np.sin(half_phase) - 1
    return np.asarray(pulses / np.sqrt(partials), np.float32)


def tones(rng: Generator, length: int, sample_rate: int) -> Array:
    """A steady hum or buzz, or a run of plucked notes."""

    def note(pitch: float, duration: int) -> Array:
        period = max(4, round(sample_rate / pitch))
        orders = np.arange(1, period // 2 + 1)
        partials = rng.normal(size=len(orders)) / orders ** rng.uniform(0.5, 2.5)
        cycle = np.fft.irfft(np.append(0, partials * np.exp(7j * rng.random(len(orders)))), period)
        return np.resize((cycle / cycle.std()).astype(np.float32), duration)

    if rng.random() < 0.5:
        return note(float(rng.choice([50, 60, 100, 120, 2 ** rng.uniform(5.5, 11)])), length)
    samples = np.zeros(length, np.float32)
    for _ in range(rng.integers(6, 24)):
        start = rng.integers(length)
        held = samples[start : start + int(rng.uniform(0.3, 1.5) * sample_rate)]
        fade = np.exp(np.linspace(0, -rng.uniform(1, 5), len(held), dtype=np.float32))
        held += note(2 ** rng.uniform(6, 11), len(held)) * fade
    return samples


def rumble(rng: Generator, length: int, sample_rate: int, hum: bool) -> Array:
    """Ventilation, traffic or a handled microphone. Made as samples, so that it leaks from bin
    to bin as the real thing does. With `hum` it may reach up to the pitch of a voice. Without,
    it is a good recording's, whose equipment passes little under some 3 to 20 Hz."""
    size, hertz = _bass_bins(length, sample_rate)
    shape = 1 / (1 + (hertz / 2 ** rng.uniform(2.5, 6.5 if hum else 5)) ** rng.uniform(1.5, 4))
    if not hum:
        shape /= 1 + (rng.uniform(3, 22) / (hertz + 0.1)) ** 4
    for _ in range(rng.integers(3) if hum else 0):
        resonance = 1 + ((hertz - rng.uniform(15, 120)) / rng.uniform(2, 20)) ** 2
        shape += decibels(rng.uniform(-25, 5)) / resonance
    return _shaped_noise(rng, shape, size, length)


def drone(rng: Generator, length: int, sample_rate: int) -> Array:
    """A motor or traffic behind a wall: one low band. It is as narrow as a tone only under the
    pitch of a voice, which may hum."""
    size, hertz = _bass_bins(length, sample_rate)
    centre = 2 ** rng.uniform(5.5, 8.2)
    width = centre * 2 ** rng.uniform(-7 if centre < 90 else -3, -1)
    shape = 1 / (1 + abs((hertz - centre) / width) ** rng.uniform(2, 5))
    return _shaped_noise(rng, shape, size, length)


def _bass_bins(length: int, sample_rate: int) -> tuple[int, Array]:
    """The size of an FFT for so many samples, and its frequencies up to 1 kHz."""
    size = -(-length // 8192) * 8192
    hertz = np.fft.rfftfreq(size, 1 / sample_rate).astype(np.float32)
    return size, hertz[: size * 1000 // sample_rate]


def _shaped_noise(rng: Generator, shape: Array, size: int, length: int) -> Array:
    spectrum = rng.standard_normal(2 * len(shape), np.float32).view(np.complex64) * shape
    samples: Array = np.fft.irfft(spectrum, size)[:length]
    samples -= samples.mean()
    samples /= samples.std()
    return samples


def swell(rng: Generator, frames: int) -> Array:
    """A level for each frame that drifts slowly."""
    knots = rng.normal(0, rng.uniform(0, 4), rng.integers(2, 12))
    level: Array = (10 ** (through(knots, frames) / 20)).astype(np.float32)
    return level


def engine(rng: Generator, frames: int, hertz: Array) -> Array:
    """A level (frames, bins) with low, blurred partials that drift as it comes and goes."""
    pitch = 2 ** rng.uniform(5.3, 8.3) * swell(rng, frames) ** rng.uniform(0, 0.25)
    partials = np.exp(rng.uniform(0, 4) * np.cos(2 * np.pi * hertz / pitch[:, None]))
    lows = equaliser(rng, hertz, 8) / (1 + (hertz / rng.uniform(120, 700)) ** rng.uniform(1.5, 4))
    level: Array = partials * lows * swell(rng, frames)[:, None] ** 2
    return level


def knocks(rng: Generator, frames: int) -> Array:
    """A level for each frame that jumps and dies away."""
    hits = (rng.random(frames) < rng.uniform(0.02, 0.15)) * rng.exponential(size=frames)
    tails = np.convolve(hits, rng.uniform(0.1, 0.8) ** np.arange(16))[:frames]
    return (tails + 0.02).astype(np.float32)
