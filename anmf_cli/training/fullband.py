"""The objective of the treble's head, on mixtures at three times the model's sample rate."""

import numpy as np

from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.levels import levels_for
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.overtones import overtone_gain
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.mixtures import Batch
from anmf_cli.training.noises import draw_events
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import mean_decibels
from anmf_cli.training.sibilants import with_new_sibilants, with_new_treble
from anmf_cli.training.studio import Studio, rms, unit
from anmf_cli.training.synthesis import decibels

_CUT_OFFS = (4000, 7600, 8000, 11_025, 12_000, 16_000, 20_000, 22_050)
# What is 50 dB under the whole is as good as none in the treble. Lower down, it can be heard.
ENOUGH_TREBLE, ENOUGH_BELOW = 1e-5, 1e-6
_LEAST_ALIKE = 0.02


class FullbandObjective(Objective):
    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        """Few recorded noises have any treble, so hiss and bright events are added. Rates and
        codecs cut it off."""
        studio, batch = self.studio, super().draw(rng, size)
        for X, S in zip(batch.mixture, batch.speech, strict=True):
            level, N = rms(X), X - S
            if rng.random() < 0.55:
                N *= decibels(-rng.uniform(5, 50))
            if studio.sounds.events and rng.random() < 0.5:
                tilt = decibels(rng.uniform(0, 10)) ** studio.high_pass(rng.uniform(3e3, 9e3), 4)
                N += unit(draw_events(studio, rng) * tilt) * (level * decibels(-rng.uniform(3, 23)))
            hiss = unit(studio.hiss(rng) * studio.tone(rng, rng.uniform(0, 4)))
            under = rng.uniform(9, 33) if rng.random() < 0.6 else rng.uniform(33, 80)
            N += hiss * (level * decibels(-under))
            passed = studio.hertz < (rng.choice(_CUT_OFFS) if rng.random() < 0.4 else np.inf)
            S[:] = _varied(studio, rng, S) * passed
            X[:] = S + N * passed
        return batch

    def __call__(self, trained: Arrays, batch: Batch) -> Array:
        layout, X, S = self.model.layout, batch.mixture, batch.speech
        bands, shared = self.model.full_bands, layout.sibilant_bands
        products = [
            (a * b.conj()).real[..., : bands.edges[-1]] for a, b in ((X, X), (X, S), (S, S))
        ]
        sums = np.stack([bands.pool(product) for product in products])
        levels = levels_for(self.model.network, sums[0] * batch.level**2 / bands.widths)
        below = estimate_speech(self.model.network, levels.rows(slice(layout.bands)))
        network = Network(layout, self.model.parameters | trained, gradients)
        gain = overtone_gain(network, below, levels, products[0], sums[0], bands)
        whole = sums[0].mean(axis=(1, 2), keepdims=True) + np.float32(1e-4)
        total = _loss(gain[..., shared:], sums[..., layout.bands :], ENOUGH_TREBLE * whole)
        if shared:
            own = sums[..., layout.bands - shared : layout.bands]
            total = total + _loss(gain[..., :shared], own, ENOUGH_BELOW * whole)
        return total


def _loss(gain: Array, sums: Array, enough: Array) -> Array:
    """`sums` are each band's |X|², Re(X S*) and |S|²."""
    power, cross, wanted = sums
    return band_loss(gain * gain * power, gain * cross, wanted, enough)


def band_loss(
    output: Array, agreement: Array, wanted: Array, enough: Array, likeness_weight: float = 1.0
) -> Array:
    """Of an output Y, from each band's |Y|², Re(Y S*) and |S|². Powers under `enough` are none."""
    waveform = mean_decibels(output - 2 * agreement + wanted + enough, wanted + enough)
    # The waveform's error alone is content with a faint copy of whatever is there.
    likeness = mean_decibels(*_alike(output, agreement, wanted, enough), _LEAST_ALIKE)
    heard, target = (gradients.exp(0.15 * gradients.log(x + enough)) for x in (output, wanted))
    loudness = mean_decibels((heard - target) ** 2, target**2)
    total: Array = waveform - likeness_weight * likeness + 0.2 * loudness
    return total


def band_si_sdr(output: Array, agreement: Array, wanted: Array, enough: Array) -> Array:
    """The mean in dB, from what `band_loss` takes. It levels off at -17 and 20."""
    alike, whole = _alike(output, agreement, wanted, enough)
    return mean_decibels(alike, whole, _LEAST_ALIKE) - mean_decibels(whole - alike, whole, 0.01)


def _alike(output: Array, agreement: Array, wanted: Array, enough: Array) -> tuple[Array, Array]:
    """Their ratio is each mixture's squared correlation of Y and S."""
    shared, given, own = ((x + enough).sum(axis=(1, 2)) for x in (agreement, output, wanted))
    return (shared * shared)[:, None], (given * own)[:, None]


def _varied(studio: Studio, rng: np.random.Generator, voice: Array) -> Array:
    """There are few voices with treble, so what it is like and how loud it is are varied."""
    level = rms(voice)
    has_none = rms(voice[:, studio.hertz > 10_000]) < 1e-3 * level
    if rng.random() < (0.9 if has_none else 0.25):
        voice = with_new_treble(studio, rng, voice)
    if rng.random() < 0.55:
        voice = with_new_sibilants(studio, rng, voice)
    shelf = studio.high_pass(2 ** rng.uniform(9.5, 13.3), rng.uniform(1.5, 5))
    varied: Array = unit(voice * decibels(rng.uniform(-16, 7)) ** shelf) * level
    return varied
