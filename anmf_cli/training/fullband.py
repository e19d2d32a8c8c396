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
from anmf_cli.training.studio import Studio, rms, unit
from anmf_cli.training.synthesis import decibels


class FullbandObjective(Objective):
    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        """Few recorded noises have any treble, so hiss and bright events are added. Rates and
        codecs cut it off."""
        studio, batch = self.studio, super().draw(rng, size)
        X, S = batch.mixture, batch.speech
        for index in range(size):
            # There are few voices with treble, so what it is like and how loud it is are varied.
            voice = _with_new_treble(studio, rng, S[index]) if rng.random() < 0.6 else S[index]
            change = decibels(rng.uniform(-6, 10)) ** studio.high_pass(rng.uniform(5e3, 12e3), 6)
            X[index] += voice * change - S[index]
            S[index] = voice * change
            if studio.sounds.events and rng.random() < 0.5:
                tilt = decibels(rng.uniform(0, 15)) ** studio.high_pass(rng.uniform(3e3, 9e3), 4)
                level = rms(X[index]) * decibels(-rng.uniform(3, 25))
                X[index] += unit(draw_events(studio, rng) * tilt) * level
            if rng.random() < 0.6:
                hiss = unit(studio.hiss(rng) * studio.tone(rng, rng.uniform(0, 4)))
                X[index] += hiss * (rms(X[index]) * decibels(-rng.uniform(8, 40)))
            if rng.random() < 0.4:
                passed = studio.hertz < rng.choice([11_025, 12_000, 16_000, 20_000, 22_050])
                X[index] *= passed
                S[index] *= passed
        return batch

    def __call__(self, trained: Arrays, batch: Batch) -> Array:
        layout, X, S = self.model.layout, batch.mixture, batch.speech
        bands, low = self.model.full_bands, layout.bands
        power, cross, speech = (
            bands.pool((a * b.conj()).real[..., : bands.edges[-1]])
            for a, b in ((X, X), (X, S), (S, S))
        )
        levels, treble = levels_for(
            self.model.network, power * batch.level**2 / bands.widths
        ).split(low)
        below = estimate_speech(self.model.network, levels)
        network = Network(layout, self.model.parameters | trained, gradients)
        gain = overtone_gain(network, below, treble)
        # Treble that is 50 dB under the whole is as good as none.
        enough = 1e-5 * power.mean(axis=(1, 2), keepdims=True) + np.float32(1e-9)
        output, wanted = gain * gain * power[..., low:], speech[..., low:]
        agreement = gain * cross[..., low:]
        waveform = mean_decibels(output - 2 * agreement + wanted + enough, wanted + enough)
        # The waveform's error alone is content with a faint copy of whatever is there.
        shared, given, own = ((x + enough).sum(axis=(1, 2)) for x in (agreement, output, wanted))
        likeness = mean_decibels((shared * shared)[:, None], (given * own)[:, None], 0.02)
        heard, target = (gradients.exp(0.15 * gradients.log(x + enough)) for x in (output, wanted))
        total: Array = waveform - likeness + 0.2 * mean_decibels((heard - target) ** 2, target**2)
        return total


def _with_new_treble(studio: Studio, rng: np.random.Generator, voice: Array) -> Array:
    """Hiss that follows the voice's sibilants, in place of all that it has above them."""
    followed = abs(studio.hertz - rng.uniform(5000, 7000)) < 500
    envelope = np.sqrt(np.mean(abs(voice[:, followed]) ** 2, axis=1, keepdims=True))
    fall = (studio.hertz.clip(7000) / 7000) ** -rng.uniform(0, 4)
    tone = fall * studio.tone(rng, 3) * decibels(rng.uniform(-8, 3))
    above = studio.high_pass(7500, 30)
    new: Array = voice * (1 - above) + studio.hiss(rng) * envelope * (tone * above)
    return new
