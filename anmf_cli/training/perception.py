"""The perceptual loss: how far an output is from the speech that was wanted, in dB."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.solver.unrolled import gradients
from anmf_cli.system.arrays import Array
from anmf_cli.training.disturbance import Disturbance
from anmf_cli.training.intelligibility import Intelligibility
from anmf_cli.training.listening import Listener
from anmf_cli.training.studio import rms

_LOUDNESS_WEIGHT = 1.5
_LOST_SPEECH_WEIGHT = 0.5  # On top of the 1 that any error in loudness has.
_ENOUGH_REMOVED = 1e-4  # Of a noise without speech.
_QUIETEST = 1e-6
_CLEAR, _FAINT = 100, 0.2  # In power: against the noise, and against speech at its mean level.
_DECIBELS = 10 / float(np.log(10))


@dataclass(frozen=True)
class Emphasis:
    """The weights that trade one score against another."""

    disturbance: float = 15.0
    intelligibility: float = 42.0
    pauses: float = 0.3
    deletion: float = 0.0
    contested: float = 0.0
    """The share of that charge where the speech is only just over the noise."""


class PerceptualLoss:
    """The sum of six terms.

    The waveform's error tracks SI-SDR. The error of magnitudes to the power 0.3 hears quiet
    residue. The disturbance tracks PESQ, and the intelligibility STOI. The veil counts what is
    left in the pauses, where nothing hides it, and the deletion what goes of plain speech.
    """

    def __init__(self, listener: Listener, emphasis: Emphasis) -> None:
        self.listener, self.emphasis, self.widths = listener, emphasis, listener.bands.widths
        self.disturbance = Disturbance(listener.hertz)
        self.intelligibility = Intelligibility(listener.hertz)

    def __call__(self, X: Array, S: Array, real: Array, imaginary: Array | None = None) -> Array:
        """Of this gain on the spectra X, where S is wanted."""
        listener, emphasis = self.listener, self.emphasis
        y, s = listener.filtered(X, real, imaginary), listener.stft.overlapped(S)
        output, speech = listener.powers(y), listener.powers(s)
        spoken = S.any(axis=(1, 2))
        noise = np.array([[[rms(x) ** 2]] for x in X], np.float32)
        enough = _ENOUGH_REMOVED * noise * ~np.reshape(spoken, noise.shape)

        error, floor = y - s, enough[:, 0] / np.sum(listener.stft.weights**2)
        waveform = mean_decibels(error * error + floor, s * s + floor)

        wanted, slack = self._loudness(speech / self.widths), enough**0.3
        miss = self._loudness(output / self.widths) - wanted
        squares = miss * (miss - _LOST_SPEECH_WEIGHT * gradients.relu(-miss))
        weights = np.sqrt(self.widths)
        loudness = mean_decibels((squares + slack) * weights, (wanted**2 + slack) * weights)

        disturbance = gradients.log(self.disturbance(output, speech) + 0.3) * spoken
        total: Array = (
            waveform
            + _LOUDNESS_WEIGHT * loudness
            + emphasis.disturbance * _mean(disturbance)
            - emphasis.intelligibility * _mean(self.intelligibility(output, speech))
        )
        if emphasis.deletion:
            added = listener.powers(listener.stft.overlapped(X - S))
            total = total + emphasis.deletion * self._deletion(output, speech, added)
        return total + emphasis.pauses * self._veil(output, speech) if emphasis.pauses else total

    def _veil(self, output: Array, speech: Array) -> Array:
        """How far the pauses stand above what is wanted there. Speech is at unit level."""
        output, speech = (x.sum(axis=2) / self.widths.sum() for x in (output, speech))
        around = sliding_window_view(np.pad(speech, ((0, 0), (3, 3)), "edge"), 7, axis=1)
        excess = gradients.relu(gradients.log((output + _QUIETEST) / (speech + _QUIETEST)))
        return _DECIBELS * _mean(excess * (around.max(axis=2) < 1e-3))

    def _deletion(self, output: Array, speech: Array, noise: Array) -> Array:
        """The share that is taken away of speech that stands clear of the noise.

        It is no logarithm: those flatten as the error grows, and pull least on a word that is gone.
        """
        kept = gradients.exp(0.5 * gradients.log((output + _QUIETEST) / (speech + _QUIETEST)))
        missing = gradients.relu(1 - kept)
        frame = speech.sum(axis=2, keepdims=True)
        # Each frame counts alike, but for the faint ones.
        rival, share = noise.sum(axis=2, keepdims=True), np.float32(self.emphasis.contested)
        weights = speech * np.maximum(frame > _CLEAR * rival, share * (frame > rival))
        weights /= frame + _FAINT * self.widths.sum()
        return _mean((missing * missing * weights).sum(axis=2))

    @staticmethod
    def _loudness(density: Array) -> Array:
        loudness: Array = gradients.exp(0.15 * gradients.log(density + _QUIETEST))
        return loudness


def mean_decibels(error: Array, signal: Array, least: float = 1e-4) -> Array:
    """Over the items of a batch."""
    axes = tuple(range(1, signal.ndim))
    ratio = error.sum(axis=axes) / (signal.sum(axis=axes) + 1e-9)
    return _DECIBELS * _mean(gradients.log(ratio + least))


def _mean(values: Array) -> Array:
    # autograd's own mean hands back a float64 gradient.
    mean: Array = values.sum() / np.float32(values.size)
    return mean
