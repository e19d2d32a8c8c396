"""How much of the words is left: a differentiable form of STOI (Taal et al., 2011)."""

import numpy as np

from anmf_cli.solver.unrolled import gradients
from anmf_cli.system.arrays import Array
from anmf_cli.training.listening import FRAME_MULTIPLE

_THIRD_OCTAVES = 15
_PAUSE = 1e-4  # Of the loudest frame's power.
_MOST_EXCESS = 6.62  # Noise that is louder than this does no further harm.


class Intelligibility:
    """For band powers (batch, time, bands) whose centres are `hertz`."""

    def __init__(self, hertz: Array) -> None:
        third = np.round(3 * np.log2((hertz + 1) / 150))
        self.thirds = (third[:, None] == np.arange(_THIRD_OCTAVES)).astype(np.float32)

    def __call__(self, output: Array, speech: Array) -> Array:
        """The correlation of the envelopes, for each item, run of frames and third of an octave."""
        frames = speech.shape[1]
        spoken = [np.flatnonzero(own >= _PAUSE * own.max()) for own in speech.sum(axis=2)]
        choice = np.eye(frames, dtype=np.float32)[[np.resize(own, frames) for own in spoken]]
        y, s = self._envelopes(output, choice), self._envelopes(speech, choice)
        y = y * (_norm(s) / _norm(y))
        y = y - gradients.relu(y - _MOST_EXCESS * s)
        y, s = (x - x.sum(axis=2, keepdims=True) / FRAME_MULTIPLE for x in (y, s))
        scale = _norm(y, 0.02) * _norm(s, 0.02)
        correlation: Array = (y * s).sum(axis=2, keepdims=True) / scale
        return correlation

    def _envelopes(self, power: Array, choice: Array) -> Array:
        envelopes: Array = gradients.matmul(choice, gradients.linear(power, self.thirds)) + 1e-4
        return (envelopes**0.5).reshape(len(power), -1, FRAME_MULTIPLE, _THIRD_OCTAVES)


def _norm(runs: Array, floor: float = 0) -> Array:
    norm: Array = ((runs * runs).sum(axis=2, keepdims=True) + floor) ** 0.5
    return norm
