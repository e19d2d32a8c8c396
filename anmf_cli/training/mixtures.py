"""Endless synthetic mixtures for unrolled training, made directly as spectra.

Variety here matters more than the size of the model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array
from anmf_cli.training import synthesis
from anmf_cli.training.objective import Batch
from anmf_cli.training.synthesis import decibels

FRAMES = 144


@dataclass(frozen=True)
class Variety:
    """How far the mixtures stray from the recordings."""

    stretch: float = 1.0
    """Scales the changes of speed and tone, and how often the rare cases come up."""
    recorded_noise: float = 0.58
    """The share of noises that are drawn from the recordings, not synthesised."""
    snr: tuple[float, float] = (-5.0, 20.0)
    low_cuts: float = 0.08
    """How often a steep filter takes away the bass, and with it the pitch of most voices."""


class Mixer:
    """Draws mixtures from mono clips at the STFT's rate."""

    def __init__(
        self, speech: Sequence[Array], noise: Sequence[Array], stft: Stft, variety: Variety
    ) -> None:
        self.speech, self.noise, self.stft, self.variety = speech, noise, stft, variety
        self.hertz = np.fft.rfftfreq(stft.n_fft, 1 / stft.sample_rate).astype(np.float32)
        white = np.random.default_rng(0).standard_normal((4096, 2 * stft.bins), np.float32)
        self._white = white.view(np.complex64)

    def batch(self, rng: Generator, size: int, bands: Bands) -> Batch:
        sums = []
        for _ in range(size):
            S, N = self.draw(rng)
            X = S + N
            powers = [bands.pool((a * b.conj()).real) for a, b in ((X, X), (X, S), (S, S))]
            heard = powers[0].copy()
            if self._chance(rng, 0.15):
                start, stop = np.sort(rng.integers(-FRAMES // 2, FRAMES * 3 // 2, 2)).clip(0)
                heard[start:stop] *= decibels(rng.uniform(-30, 30)) ** 2
            sums.append([heard, *powers])
        return Batch(*(np.stack(column) for column in zip(*sums, strict=True)))

    def draw(self, rng: Generator) -> tuple[Array, Array]:
        """The spectra (FRAMES, bins) of some speech and of the noise to add to it."""
        S, N = self._scene(rng)
        if self._chance(rng, 0.12):  # An edit, to another noise or another recording altogether.
            cut, level = rng.integers(FRAMES), decibels(rng.uniform(-10, 10))
            next_S, next_N = self._scene(rng)
            N[cut:] = level * next_N[cut:]
            if rng.random() < 0.7:
                S[cut:] = level * next_S[cut:]
        passed = self._channel(rng)
        S *= passed
        N *= passed
        return S, N

    def _channel(self, rng: Generator) -> Array:
        """The gain of each bin on its way through a telephone, a low sample rate or a codec."""
        passed = np.ones_like(self.hertz)
        if self._chance(rng, 0.1):
            limits: list[float] = [3400, 4000, 4000, 5500, float(rng.uniform(3500, 7800))]
            passed *= self.hertz < rng.choice(limits)
            if rng.random() < 0.3:
                passed *= self._high_pass(rng.uniform(150, 350), 4)
        # With no low cuts, no number is drawn: one more would shift every later seeded mixture.
        elif self.variety.low_cuts and self._chance(rng, self.variety.low_cuts):
            passed *= self._high_pass(rng.uniform(120, 420), 2 ** rng.uniform(2, 6))
            if rng.random() < 0.6:
                passed *= self.hertz < 3400
        return passed

    def _high_pass(self, corner: float, order: float) -> Array:
        # 1 / (1 + (corner / f) ** order), in a form that cannot overflow.
        gain: Array = 0.5 + 0.5 * np.tanh(order / 2 * np.log((self.hertz + 1) / corner))
        return gain

    def _chance(self, rng: Generator, probability: float) -> bool:
        return rng.random() < probability * self.variety.stretch

    def _scene(self, rng: Generator) -> tuple[Array, Array]:
        N = self._noises(rng)
        case = rng.random()
        if case < 0.06:
            return np.zeros_like(N), N
        S, deep = self._voice(rng), np.count_nonzero(self.hertz < 50)
        # What read speech has down here is rumble. Loud rumble is not to be learned as speech.
        S[:, :deep] *= min(1, 0.07 * np.linalg.norm(S) / (np.linalg.norm(S[:, :deep]) + 1e-9))
        S = _unit(S)
        if case < 0.88:
            return S, N * decibels(-rng.uniform(*self.variety.snr))
        # A good recording keeps its faint rumble, which nobody hears: it should pass unchanged.
        N *= decibels(-rng.uniform(20, 60))
        if rng.random() < 0.6:
            S += self._rumble(rng, hum=False) * decibels(rng.uniform(-30, -14))
        S[:, :deep] += N[:, :deep]
        N[:, :deep] = 0
        return S, N

    def _rumble(self, rng: Generator, *, hum: bool) -> Array:
        stft, length = self._speed(rng, 0)
        return _unit(self._spectra(stft, synthesis.rumble(rng, length, stft.sample_rate, hum)))

    def _voice(self, rng: Generator) -> Array:
        stft, length = self._speed(rng, 0.2)
        samples = synthesis.excerpt(rng, self.speech, length)
        if rng.random() < 0.35:
            pause = int(rng.uniform(0.1, 0.6) * length)
            start = rng.choice([0, length - pause, int(rng.integers(length - pause))])
            samples[start : start + pause] *= 0.01
        if self._chance(rng, 0.12):
            samples = synthesis.in_room(rng, samples, stft.sample_rate, rng.uniform(0.1, 0.6))
        return self._spectra(stft, samples) * self._tone(rng, 3.5)

    def _noises(self, rng: Generator) -> Array:
        N = self._noise(rng)
        if self._chance(rng, 0.5):
            N += self._noise(rng) * decibels(rng.uniform(-12, 0))
        if self._chance(rng, 0.15):
            engine = self._hiss(rng) * synthesis.engine(rng, FRAMES, self.hertz)
            N += _unit(engine) * decibels(rng.uniform(-8, 6))
        if self._chance(rng, 0.3):
            N += self._rumble(rng, hum=True) * decibels(rng.uniform(0, 28))
        elif self._chance(rng, 0.3):
            rumble = 1 / (1 + (self.hertz / rng.uniform(20, 120)) ** rng.uniform(2, 5))
            N += _unit(self._hiss(rng) * rumble) * decibels(rng.uniform(-10, 12))
        return _unit(N)

    def _noise(self, rng: Generator) -> Array:
        if self.noise and rng.random() < self.variety.recorded_noise:
            stft, length = self._speed(rng, 0.5)
            samples = synthesis.excerpt(rng, self.noise, length)
            samples = samples[::-1] if self._chance(rng, 0.2) else samples
            return _unit(self._spectra(stft, samples) * self._tone(rng, 5))
        kind = rng.random()
        if kind < 0.7:
            stft, length = self._speed(rng, 0.2)
            if kind < 0.58:
                samples = synthesis.babble(rng, self.speech, length, stft.sample_rate)
            else:
                samples = synthesis.tones(rng, length, stft.sample_rate)
            return _unit(self._spectra(stft, samples) * self._tone(rng, 4))
        colour = self._tone(rng, 6) * (1 + self.hertz / 100) ** -rng.uniform(0, 1.5)
        envelope = synthesis.swell if kind < 0.94 else synthesis.knocks
        return _unit(self._hiss(rng) * colour * envelope(rng, FRAMES)[:, None])

    def _speed(self, rng: Generator, octaves: float) -> tuple[Stft, int]:
        """Analysing as if at another sample rate changes speed and pitch, at no cost."""
        factor = 2 ** (round(rng.uniform(-1.3, 1.3) * octaves * self.variety.stretch * 24) / 24)
        stft = self.stft.at(round(self.stft.sample_rate * factor))
        return stft, (FRAMES - 1) * stft.hop_length + stft.n_fft

    def _spectra(self, stft: Stft, samples: Array) -> Array:
        spectra = stft.forward_unpadded(samples)[:, : self.stft.bins]
        return np.pad(spectra, ((0, 0), (0, self.stft.bins - spectra.shape[1])), "reflect")

    def _tone(self, rng: Generator, spread: float) -> Array:
        return synthesis.equaliser(rng, self.hertz, spread * self.variety.stretch)

    def _hiss(self, rng: Generator) -> Array:
        start = rng.integers(len(self._white) - FRAMES)
        return self._white[start : start + FRAMES]


def _unit(spectra: Array) -> Array:
    return spectra / math.sqrt(np.vdot(spectra, spectra).real / spectra.size + 1e-12)
