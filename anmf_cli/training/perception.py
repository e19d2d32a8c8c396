"""The perceptual loss: how far an output is from the speech that was wanted, in dB."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array
from anmf_cli.training.disturbance import Disturbance

_LOUDNESS_WEIGHT = 1.5
_LOST_SPEECH_WEIGHT = 0.5  # On top of the 1 that any error in loudness has.
_DISTURBANCE_WEIGHT = 12.0
_ENVELOPE_WEIGHT = 20.0
_ENVELOPE_RUNS = 9
_PAUSE_WEIGHT = 0.3
_ENOUGH_APART = 2e-3
_QUIETEST = 1e-6
_DECIBELS = 10 / float(np.log(10))


@dataclass(frozen=True)
class Powers:
    """Sums over each band (batch, time, bands), for an output Y of a mixture X of speech S.

    The waveform's error follows from them: |Y − S|² = |Y|² − 2 Re(Y S*) + |S|².
    """

    output: Array
    cross: Array
    speech: Array
    mixture: Array


class PerceptualLoss:
    """The sum of five terms.

    The waveform's error tracks SI-SDR. The error of magnitudes to the power 0.3 hears quiet
    residue. The disturbance tracks PESQ, and the correlation of third-octave envelopes tracks
    intelligibility. The last counts what is left in the pauses, where nothing hides it.
    """

    def __init__(self, bands: Bands, bin_hertz: float) -> None:
        self.widths = bands.widths
        third = np.round(3 * np.log2((bands.centres * bin_hertz + 1) / 150))
        self.thirds = (third[:, None] == np.arange(15)).astype(np.float32)
        self.disturbance = Disturbance(bands.centres * bin_hertz)

    def __call__(self, powers: Powers) -> Array:
        output, speech = powers.output, powers.speech
        # Where there is no speech, 40 dB less noise is enough.
        absent = ~speech.any(axis=(1, 2), keepdims=True)
        enough = absent * powers.mixture * np.float32(1e-4)
        waveform = mean_decibels(output - 2 * powers.cross + (speech + enough), speech + enough)

        weights = np.sqrt(self.widths)
        wanted, slack = self._loudness(speech), absent * self._loudness(enough) ** 2
        miss = self._loudness(output) - wanted
        squares = miss * (miss - _LOST_SPEECH_WEIGHT * gradients.relu(-miss))
        loudness = mean_decibels((squares + slack) * weights, (wanted**2 + slack) * weights)

        agreement = (self._envelopes(output) * self._envelopes(speech)).sum(axis=2)
        lost = gradients.log(self.disturbance(output, speech) + 0.3) * ~absent.ravel()
        total: Array = waveform + _LOUDNESS_WEIGHT * loudness + _DISTURBANCE_WEIGHT * _mean(lost)
        return total - _ENVELOPE_WEIGHT * _mean(agreement) + _PAUSE_WEIGHT * self._veil(powers)

    def _veil(self, powers: Powers) -> Array:
        """How far the pauses stand above what is wanted there. Speech is at unit level."""
        output, speech = (x.sum(axis=2) / self.widths.sum() for x in (powers.output, powers.speech))
        around = sliding_window_view(np.pad(speech, ((0, 0), (2, 2)), "edge"), 5, axis=1)
        excess = gradients.relu(gradients.log((output + _QUIETEST) / (speech + _QUIETEST)))
        return _DECIBELS * _mean(excess * (around.max(axis=2) < 1e-3))

    def _loudness(self, power: Array) -> Array:
        loudness: Array = gradients.exp(0.15 * gradients.log(power / self.widths + _QUIETEST))
        return loudness

    def _envelopes(self, power: Array) -> Array:
        envelopes = (gradients.linear(power, self.thirds) + 1e-3) ** 0.5
        runs = envelopes.reshape(len(power), _ENVELOPE_RUNS, -1, self.thirds.shape[1])
        runs = runs - runs.sum(axis=2, keepdims=True) / runs.shape[2]
        unit: Array = runs / ((runs * runs).sum(axis=2, keepdims=True) + 1) ** 0.5
        return unit


def waveform_loss(powers: Powers) -> Array:
    """For telling voices apart, where the errors are large and few steps must do."""
    absent = ~powers.speech.any(axis=(1, 2), keepdims=True)
    error = powers.output - 2 * powers.cross + powers.speech
    return mean_decibels(error, powers.speech + absent * powers.mixture, _ENOUGH_APART)


def mean_decibels(error: Array, signal: Array, least: float = 1e-4) -> Array:
    ratio = error.sum(axis=(1, 2)) / (signal.sum(axis=(1, 2)) + 1e-9)
    return _DECIBELS * _mean(gradients.log(ratio + least))


def _mean(values: Array) -> Array:
    # autograd's own mean hands back a float64 gradient.
    mean: Array = values.sum() / np.float32(values.size)
    return mean
