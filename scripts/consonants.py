"""What the retouch is trained on: mixtures at 48 kHz that the first pass has been over."""

from dataclasses import dataclass

import numpy as np
import soxr
from forking import shared_cache
from numpy.random import Generator
from restraint import restrained

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.short_frames import SHORT_BANDS, SHORT_STFT, TREBLE_BANDS
from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Unrolled, deep_model
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.layout import RETOUCHED_BANDS
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.retouch import retouch_shares
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training import synthesis
from anmf_cli.training.fullband import (
    ENOUGH_BELOW,
    ENOUGH_TREBLE,
    FullbandObjective,
    band_loss,
    band_si_sdr,
)
from anmf_cli.training.holding import with_held_sound
from anmf_cli.training.recorders import gate_gain
from anmf_cli.training.studio import Studio
from anmf_cli.training.synthesis import decibels

_RATE = SHORT_STFT.sample_rate
_SLICES, _SLICES_DRAWN = 568, 400
_LENGTH = _SLICES * SHORT_STFT.hop_length
_STUDIO_EVERY = 3
_STFT = Stft(_RATE, 384, 192)
_HERTZ = np.fft.rfftfreq(_STFT.n_fft, 1 / _RATE).astype(np.float32)


@dataclass(frozen=True)
class Drill:
    """Which mixtures a retouch hears, and what counts in them."""

    mixtures: range = range(11_000)
    """Their seeds. Making one costs more than learning from it, so each is kept and used again."""
    clatter_only: bool = False
    """Whether the studio's mixtures are left out."""
    close_voices: bool = False
    """Whether it draws on CLOSE_VOICES, more of which have a treble of their own."""
    likeness: float = 1.0
    """Its weight in the treble."""
    hushed: float = 0.0
    """The share of its mixtures that are all but silent for a moment, mostly at the start."""
    gated: float = 0.0
    """The share that have been through a noise gate."""
    hardest_pull: float | None = None
    """The cap on each mixture's gradient. Their median is 0.047 where `likeness` is 4."""
    scale_free: float = 0.0
    """The share of the loss that is the treble's SI-SDR, which by itself would fix no level."""


@dataclass(frozen=True)
class _Restrained(Network):
    hardest: float | None = None

    def output(self, name: str, x: Array, *others: str) -> Array:
        y = super().output(name, x, *others)
        return restrained(y, self.hardest) if self.hardest and name == "retouch_stays" else y


class RetouchObjective:
    """A batch is (mixtures, 6, slices, bands). With Y kept, R removed and S wanted, those six are
    each band's |Y|², |R|², Re(Y R*), Re(Y S*), Re(R S*) and |S|²."""

    is_personal = False

    def __init__(self, model: Unrolled, studio: Studio, config: Config, drill: Drill) -> None:
        self.model, self.studio, self.drill = model, studio, drill
        self.first_pass = Denoiser(deep_model(config, model.grown(retouch_layers=0), {}))
        shape = (6, _SLICES, len(SHORT_BANDS.widths))
        self.products = shared_cache(self._products, drill.mixtures, shape)

    def draw(self, rng: Generator, size: int) -> Array:
        seeds, clatter_only = self.drill.mixtures, self.drill.clatter_only
        indices = rng.integers(seeds.start, seeds.stop - clatter_only, size=size)
        if clatter_only:
            indices += indices % _STUDIO_EVERY == 0
        batch = np.stack([_varied(rng, self.products(index)) for index in indices])
        for index in np.flatnonzero(rng.random(size) < self.drill.hushed):
            batch[index] *= _hush(rng)
        for index in np.flatnonzero(rng.random(size) < self.drill.gated):
            batch[index] *= _gate(rng, batch[index, 5].sum(axis=1))
        return batch

    def __call__(self, trained: Arrays, batch: Array) -> Array:
        parameters, hardest = self.model.parameters | trained, self.drill.hardest_pull
        network = _Restrained(self.model.layout, parameters, gradients, hardest=hardest)
        kept, removed, both = batch[:, :3].swapaxes(0, 1) / SHORT_BANDS.widths
        a, b = retouch_shares(network, abs(kept + removed + 2 * both), kept)
        yy, rr, yr, ys, rs, ss = batch[..., -RETOUCHED_BANDS:].swapaxes(0, 1)
        output = gradients.relu(a * (a * yy + 2 * b * yr) + b * b * rr)
        agreement = a * ys + b * rs
        level = (batch[:, 5] + 0.05 * batch[:, 1]).mean(axis=(1, 2), keepdims=True) + 1e-9
        up, down = np.s_[..., -TREBLE_BANDS:], np.s_[..., :-TREBLE_BANDS]
        treble = (output[up], agreement[up], ss[up], ENOUGH_TREBLE * level)
        high = band_loss(*treble, self.drill.likeness)
        low = band_loss(output[down], agreement[down], ss[down], ENOUGH_BELOW * level)
        # Scaled, so that the gradient meets its limit about as often whatever the weights.
        total: Array = (high + 0.7 * low) * (4 / (3 + self.drill.likeness))
        if share := self.drill.scale_free:
            total = (1 - share) * total - 2 * share * band_si_sdr(*treble)
        return total

    def _products(self, index: int) -> Array:
        rng = np.random.default_rng(index)
        if index % _STUDIO_EVERY:
            speech = _voice(self.studio, rng)
            mixture = speech + _clatter(self.studio, rng)
        else:
            batch, stft = FullbandObjective(self.model, self.studio).draw(rng, 1), self.studio.stft
            pair = stft.overlapped(np.concatenate([batch.mixture, batch.speech]))
            mixture, speech = pair[:, stft.hop_length :][:, :_LENGTH]
        pair = np.stack([mixture, speech]).astype(np.float32) * (0.05 / (mixture.std() + 1e-9))
        Y, R, S = SHORT_STFT.forward(np.vstack([*self.first_pass.split(pair[:1], _RATE), pair[1]]))
        sides = ((Y, Y), (R, R), (Y, R), (Y, S), (R, S), (S, S))
        return np.stack([SHORT_BANDS.pool((a * b.conj()).real[:_SLICES]) for a, b in sides])


def _varied(rng: Generator, products: Array) -> Array:
    """A stretch in another tone. The first pass knows these voices too well, so now and then it is
    made to lose a sound, as it does with others."""
    start = rng.integers(_SLICES - _SLICES_DRAWN)
    bands = len(SHORT_BANDS.widths)
    tone = 10 ** synthesis.through(rng.normal(0, 0.2, 5), bands)
    yy, rr, yr, ys, rs, ss = products[:, start : start + _SLICES_DRAWN] * tone
    lost = np.zeros_like(yy)
    if rng.random() < 0.3:
        hissing = ss[:, -RETOUCHED_BANDS:].sum(axis=1, dtype=float) + 1e-20
        away = abs(np.arange(_SLICES_DRAWN) - rng.choice(len(ss), p=hissing / hissing.sum()))
        span = ((rng.uniform(8, 40) - away) / 6).clip(0, 1)
        lost[:, rng.integers(4, 12) :] = span[:, None] * (1 - decibels(-rng.uniform(4, 40)))
    left = 1 - lost
    rr, yr = rr + lost * (lost * yy + 2 * yr), left * (yr + lost * yy)
    return np.stack([left * left * yy, rr, yr, left * ys, rs + lost * ys, ss], dtype=np.float32)


def _hush(rng: Generator) -> Array:
    """A gain on power (slices, bands), as when a recorder or a codec starts, or is unmuted. The
    noise that sets in after it is no sibilant."""
    start = rng.integers(_SLICES_DRAWN) if rng.random() < 0.25 else 0
    stop = start + 2 ** rng.uniform(1.5, 6)
    slices = np.arange(_SLICES_DRAWN)
    depth = ((stop - slices) / rng.uniform(1, 4)).clip(0, 1) * (slices >= start)
    fall = rng.uniform(35, 90) + synthesis.through(rng.normal(0, 6, 4), len(SHORT_BANDS.widths))
    gain: Array = 10 ** (-np.outer(depth, fall) / 10)
    return gain


def _gate(rng: Generator, speech: Array) -> Array:
    """A gain on power (slices, 1) that opens for the louder `speech`, or for one reply in it. The
    noise that comes through with a word is no part of it."""
    slices = np.arange(len(speech))
    is_open = speech >= speech.max() * 10 ** -rng.uniform(1, 3)
    if rng.random() < 0.6:
        is_open &= abs(slices - rng.choice(slices[is_open])) < rng.uniform(20, 110)
    return gate_gain(rng, is_open)


def _voice(studio: Studio, rng: Generator) -> Array:
    """At unit level. Unlike the studio's, its treble keeps the timing of a real one."""
    speed = 2 ** rng.uniform(-0.2, 0.3)
    samples = synthesis.excerpt(rng, studio.sounds.speech, int(_LENGTH * speed) + 50)
    if rng.random() < 0.3:
        samples = with_held_sound(rng, samples, _RATE)
    samples = _at_speed(samples, speed)
    if rng.random() < 0.5:
        before, after = rng.integers(1, int(0.3 * _LENGTH), 2)
        samples[:before] *= 0.003
        samples[-after:] *= 0.003
    S = _STFT.forward(samples)
    power = abs(S) ** 2
    has_none = power[:, _HERTZ > 11_000].mean() < 1e-6 * power.mean()
    if has_none or rng.random() < 0.3:
        higher = _raised(rng, power, 7300 * speed if has_none else 15_000) * _hiss(rng)
        S = np.where(rng.uniform(3000, 5000) < _HERTZ, higher, S)
    shelf = 1 / (1 + (rng.uniform(1500, 9000) / (_HERTZ + 1)) ** 3)
    tone = synthesis.equaliser(rng, _HERTZ, 3) * decibels(rng.uniform(-12, 6)) ** shelf
    voice: Array = _STFT.inverse(S * tone, _LENGTH)
    voice /= voice.std() + 1e-9
    return voice


def _raised(rng: Generator, power: Array, top: float) -> Array:
    """A gain on white noise: the envelope, stretched upwards from 3 kHz, and fading past `top`."""
    source = np.minimum(_HERTZ, 3000 + (_HERTZ - 3000) / rng.uniform(1, 1.9))
    near = abs(_HERTZ[:, None] - np.minimum(source, top)) < 440
    fading = np.maximum(1, source / top) ** -rng.uniform(1.5, 6)
    gain: Array = np.sqrt(power @ (near / near.sum(axis=0)).astype(np.float32)) * fading
    gain *= 1.2 / _STFT.hop_length**0.5
    return gain


def _clatter(studio: Studio, rng: Generator) -> Array:
    speed = 2 ** rng.uniform(-0.3, 0.3)
    hiss = _hiss(rng) * synthesis.equaliser(rng, _HERTZ, rng.uniform(0, 3))
    N = hiss * decibels(-rng.uniform(11, 35))
    if studio.sounds.events:
        track = synthesis.scattered(rng, studio.sounds.events, int(_LENGTH * speed) + 50, _RATE)
        events = _STFT.forward(_at_speed(track, speed)) / (track.std() + 1e-9)
        N += events * synthesis.equaliser(rng, _HERTZ, 3) * decibels(-rng.uniform(0, 20))
    return _STFT.inverse(N, _LENGTH)


def _at_speed(samples: Array, speed: float) -> Array:
    changed: Array = soxr.resample(samples, _RATE * speed, _RATE, "LQ")[:_LENGTH]
    return changed


def _hiss(rng: Generator) -> Array:
    return _STFT.forward(rng.standard_normal(_LENGTH, np.float32))
