"""What unrolled separation is trained to minimise: errors of the filtered mixture, in dB."""

from dataclasses import dataclass

import numpy as np

from anmf_cli.solver.unrolled import forward, gradients
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.disturbance import Disturbance

ENVELOPE_WEIGHT = 5.0
_LOUDNESS_WEIGHT = 1.5
_DISTURBANCE_WEIGHT = 12.0
_ENVELOPE_FRAMES = 16
_DECIBELS = 10 / float(np.log(10))


@dataclass(frozen=True)
class Batch:
    """Mixtures X of speech S, as the sums over each band (batch, time, bands) that the error
    of a real gain G needs: |G X − S|² = G² |X|² − 2 G Re(X S*) + |S|²."""

    heard: Array
    """The separation's input: |X|², but for jumps in level. The error leaves those out, so that
    the quiet side of a jump counts as much as the loud one."""
    mixture: Array
    cross: Array
    speech: Array


class Objective:
    """The sum of four terms.

    The waveform's error tracks SI-SDR. The error of magnitudes to the power 0.3 hears quiet
    residue. The disturbance tracks PESQ, and the correlation of third-octave envelopes tracks
    intelligibility.
    """

    def __init__(
        self,
        layout: Layout,
        bands: Bands,
        bin_hertz: float,
        envelope_weight: float = ENVELOPE_WEIGHT,
    ) -> None:
        self.layout, self.widths, self.envelope_weight = layout, bands.widths, envelope_weight
        third = np.round(3 * np.log2((bands.centres * bin_hertz + 1) / 150))
        self.thirds = (third[:, None] == np.arange(15)).astype(np.float32)
        self.disturbance = Disturbance(bands.centres * bin_hertz)

    def __call__(self, parameters: Arrays, batch: Batch) -> Array:
        V = forward.compress(batch.heard / self.widths)
        gain = forward.speech_gain(parameters, self.layout, V, ops=gradients)
        output = gain * gain * batch.mixture
        # Where there is no speech, 30 dB less noise is enough.
        absent = ~batch.speech.any(axis=(1, 2), keepdims=True)
        enough = absent * batch.mixture * np.float32(1e-3)

        error = output - 2 * gain * batch.cross + batch.speech
        waveform = _mean_decibels(error + enough, batch.speech + enough)

        weights = np.sqrt(self.widths)
        wanted, slack = self._loudness(batch.speech), absent * self._loudness(enough) ** 2
        miss = self._loudness(output) - wanted
        loudness = _mean_decibels((miss * miss + slack) * weights, (wanted**2 + slack) * weights)

        agreement = (self._envelopes(output) * self._envelopes(batch.speech)).sum(axis=2)
        lost = gradients.log(self.disturbance(output, batch.speech) + 0.3) * ~absent.ravel()
        total: Array = waveform + _LOUDNESS_WEIGHT * loudness + _DISTURBANCE_WEIGHT * _mean(lost)
        return total - self.envelope_weight * _mean(agreement)

    def _loudness(self, power: Array) -> Array:
        loudness: Array = gradients.exp(0.15 * gradients.log(power / self.widths + 1e-5))
        return loudness

    def _envelopes(self, power: Array) -> Array:
        envelopes = (gradients.linear(power, self.thirds) + 1e-3) ** 0.5
        runs = envelopes.reshape(len(power), -1, _ENVELOPE_FRAMES, self.thirds.shape[1])
        runs = runs - runs.sum(axis=2, keepdims=True) / _ENVELOPE_FRAMES
        unit: Array = runs / ((runs * runs).sum(axis=2, keepdims=True) + 1) ** 0.5
        return unit


def _mean_decibels(error: Array, signal: Array) -> Array:
    ratio = error.sum(axis=(1, 2)) / (signal.sum(axis=(1, 2)) + 1e-9)
    return _DECIBELS * _mean(gradients.log(ratio + 1e-4))


def _mean(values: Array) -> Array:
    # autograd's own mean hands back a float64 gradient.
    mean: Array = values.sum() / np.float32(values.size)
    return mean
