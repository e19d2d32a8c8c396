"""What is left of the noise on purpose: a faint, even background, in place of dead pauses."""

import numpy as np

from anmf_cli.solver.unrolled.operations import exp
from anmf_cli.system.arrays import Array

_CORNER_HERTZ = 1000  # Above it hiss stands out, so less is left.
_SWING = 0.3  # How far a steady noise strays over its floor, in log V.
_MAGNITUDE_POWER = 1.5  # Of V.


def background_share(over_floor: Array, hertz: Array, attenuation: float) -> Array:
    """The share of the noise to leave, for log V over its floor, (..., bands).

    Steady noise falls by `attenuation` dB. A knock or a key falls to about that level, where one
    share for all would leave a faint copy of it.
    """
    steady = 10 ** (-attenuation / 20) / np.hypot(1, hertz / _CORNER_HERTZ)
    share = exp(_MAGNITUDE_POWER * np.minimum(_SWING - over_floor, 0))
    share *= steady.astype(share.dtype)
    return share
