"""Gradient descent on the parameters of unrolled separation.

The convolutions' matrices take orthogonalised momentum steps (the Muon method), which reach a
given score in far fewer steps than Adam does. Everything else takes Adam's.
"""

from collections.abc import Collection

import numpy as np

from anmf_cli.system.arrays import Array, Arrays

_MAX_GRADIENT_NORM = 10.0
_WEIGHT_DECAY = 0.1
_NMF_RATE = 4.0  # Logarithms of bases, exponents and slopes have further to go.
_SETTLED_RATE = 0.15
_TINY = 1e-15  # Keeps the averages of a gradient that is zero from decaying into denormals.


class Descent:
    """Changes `parameters` in place. `state` is all that a checkpoint has to hold.

    Parameters that are named in `settled` are trained already, and move at a fraction of the rate.
    """

    def __init__(self, parameters: Arrays, settled: Collection[str] = ()) -> None:
        self.parameters, self.settled = parameters, settled
        self.state = {"steps": np.zeros((), np.int64), **parameters}
        for name, value in parameters.items():
            self.state[f"mean_{name}"] = np.zeros_like(value)
            self.state[f"square_{name}"] = np.zeros_like(value)

    @property
    def steps(self) -> int:
        return int(self.state["steps"])

    def step(self, gradient: Arrays, rate: float) -> None:
        self.state["steps"] += 1
        norm = sum(float(np.vdot(g, g)) for g in gradient.values()) ** 0.5
        if not np.isfinite(norm):
            return
        for name, value in self.parameters.items():
            g = gradient[name] * (_MAX_GRADIENT_NORM / max(norm, _MAX_GRADIENT_NORM)) + _TINY
            mean, square = self.state[f"mean_{name}"], self.state[f"square_{name}"]
            own = rate * _SETTLED_RATE if name in self.settled else rate
            mean += 0.1 * (g - mean)
            if name.endswith("_matrix"):
                value -= own * (_orthogonalised(0.9 * mean + 0.1 * g) + _WEIGHT_DECAY * value)
            else:
                square += 0.01 * (g * g - square)
                direction = mean / (np.sqrt(square / (1 - 0.99**self.steps)) + 1e-8)
                value -= own * (1 if name.endswith("_bias") else _NMF_RATE) * direction


def rate_at(step: int, steps: int, peak: float) -> float:
    """A short rise, a plateau, and a straight fall over the last 70 % of the steps."""
    return peak * min((step + 1) / min(40, steps / 10), 1, (1 - step / steps) / 0.7)


def _orthogonalised(matrix: Array) -> Array:
    """Bring every singular value near one size, by Newton–Schulz steps, at the RMS of Adam's."""
    tall = matrix.shape[0] > matrix.shape[1]
    X = (matrix.T if tall else matrix) / (np.linalg.norm(matrix) + 1e-9)
    for _ in range(5):
        gram = X @ X.T
        X = 3.4445 * X + (2.0315 * gram @ gram - 4.775 * gram) @ X
    step: Array = (X.T if tall else X) * (0.2 * max(X.shape) ** 0.5)
    return step
