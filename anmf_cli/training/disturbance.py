"""How much a listener minds an error: a differentiable sketch of PESQ's (ITU-T P.862) model.

It keeps loudness in Bark bands, masking, the extra weight on added sound, and the stress on the
worst moments. It leaves out PESQ's corrections of level and tone, which would excuse errors that
can be heard.
"""

import numpy as np

from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.gradients import relu
from anmf_cli.system.arrays import Array
from anmf_cli.training.listening import FRAME_MULTIPLE

_BARK_STEP = 0.5
_LISTENING_POWER = 1e8  # Of the speech between 350 and 3250 Hz, where the ear's threshold is 1.
_ADDED_WEIGHT = 0.309


class Disturbance:
    """For band powers (batch, time, bands) whose centres are `hertz`."""

    def __init__(self, hertz: Array) -> None:
        bark = 13 * np.arctan(0.00076 * hertz) + 3.5 * np.arctan((hertz / 7500) ** 2)
        centres = np.arange(1, 21.3, _BARK_STEP)
        triangles = np.maximum(0, 1 - abs(bark[:, None] - centres) / _BARK_STEP)
        audible = 1 / (1 + (100 / (hertz + 1)) ** 4)
        self.to_density = (triangles * audible[:, None] / _BARK_STEP).astype(np.float32)
        self.middle = ((hertz > 350) & (hertz < 3250)).astype(np.float32)
        threshold = np.interp(centres, [1, 2, 3, 5, 21], [4000, 100, 10, 1, 0.4])
        self.threshold = threshold.astype(np.float32)

    def __call__(self, output: Array, speech: Array) -> Array:
        """Roughly the points of PESQ that each output loses."""
        scale = _LISTENING_POWER / ((speech @ self.middle).mean(axis=1)[:, None, None] + 1e-6)
        heard = gradients.linear(output, self.to_density) * scale
        wanted = speech @ self.to_density * scale
        sones, wanted_sones = (0.187 * _power(x + self.threshold, 0.23) for x in (heard, wanted))
        gap = abs(sones - wanted_sones)
        unmasked = relu(gap - 0.125 * (sones + wanted_sones - gap))
        excess = _at_most(_power((heard + 50) / (wanted + 50), 1.2), 12)
        added = unmasked * excess * _at_most(relu(excess / 2 - 1), 1)

        weights = ((wanted.sum(axis=2) + 1e5) / 1e7) ** -0.04
        any_error = _power(5 * (unmasked * unmasked).sum(axis=2) + 1e-3, 0.5)
        added_error = _BARK_STEP * added.sum(axis=2)
        lost: Array = _over_time(weights * any_error)
        return lost + _ADDED_WEIGHT * _over_time(weights * added_error)


def _over_time(frames: Array) -> Array:
    """The sixth-power mean within each syllable, then the root mean square."""
    points = _at_most(frames, 45) / 10 + 0.01
    sixths = _power(points, 6).reshape(len(frames), -1, FRAME_MULTIPLE)
    squares = _power(sixths.sum(axis=2) / FRAME_MULTIPLE, 1 / 3)
    return _power(squares.sum(axis=1) / squares.shape[1], 0.5)


def _power(x: Array, exponent: float) -> Array:
    y: Array = gradients.exp(exponent * gradients.log(x))
    return y


def _at_most(x: Array, limit: float) -> Array:
    y: Array = limit - relu(limit - x)
    return y
