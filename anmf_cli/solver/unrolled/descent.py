"""Gradient descent on the parameters of unrolled separation, by SOAP (Vyas et al., 2024).

That is Adam, run for each matrix along the principal axes of its recent gradients. It reaches a
given score in far fewer steps than Adam on the entries does.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from anmf_cli.system.arrays import Array, Arrays

_MAX_GRADIENT_NORM = 10.0
_MOMENTUM, _MEMORY = 0.95, 0.99
_WEIGHT_DECAY = 0.03
_NMF_RATE = 4.0  # Logarithms of bases, exponents and slopes have further to go.
_SETTLED_RATE = 0.15
_FIRST_TURNS, _TURN_STEPS = (2, 5, 10), 25
_TINY = 1e-15  # Keeps the averages of a gradient that is zero from decaying into denormals.

Each = Callable[[Callable[[str], None], Iterable[str]], Iterable[Any]]


class Descent:
    """Changes `parameters` in place. `state` is all that a checkpoint has to hold.

    Parameters that are named in `settled` are trained already, and move at a fraction of the rate.
    A layer's bias moves as one more row of its matrix.
    """

    def __init__(self, parameters: Arrays, settled: Collection[str] = ()) -> None:
        self.parameters, self.settled = parameters, settled
        self._names = [name for name in parameters if not name.endswith("_bias")]
        self.state = {"steps": np.zeros((), np.int64), **parameters}
        for name in self._names:
            value = _with_bias(parameters, name)
            self.state[f"mean_{name}"] = np.zeros_like(value)
            self.state[f"square_{name}"] = np.zeros_like(value)
            for side, size in enumerate(value.shape if value.ndim == 2 else ()):
                self.state[f"spread{side}_{name}"] = np.zeros((size, size), value.dtype)
                self.state[f"axes{side}_{name}"] = np.eye(size, dtype=value.dtype)

    @property
    def steps(self) -> int:
        return int(self.state["steps"])

    def step(self, gradient: Arrays, rate: float, each: Each = map) -> None:
        """`each` may be a pool's `map`."""
        self.state["steps"] += 1
        norm = sum(float(np.vdot(g, g)) for g in gradient.values()) ** 0.5
        if not np.isfinite(norm):
            return
        scale = _MAX_GRADIENT_NORM / max(norm, _MAX_GRADIENT_NORM)

        def move(name: str) -> None:
            direction = self._direction(name, _with_bias(gradient, name) * scale + _TINY)
            own, value = (
                rate * (_SETTLED_RATE if name in self.settled else 1),
                self.parameters[name],
            )
            if name.endswith("_matrix"):
                value -= own * (direction[:-1] + _WEIGHT_DECAY * value)
                self.parameters[_bias_of(name)] -= own * direction[-1]
            else:
                value -= own * _NMF_RATE * direction

        list(each(move, self._names))

    def _direction(self, name: str, g: Array) -> Array:
        mean, square = self.state[f"mean_{name}"], self.state[f"square_{name}"]
        mean += (1 - _MOMENTUM) * (g - mean)
        if g.ndim == 1:
            return self._adam(mean, square, g)
        left, right = (self.state[f"axes{side}_{name}"] for side in (0, 1))
        turned = self._adam(left.T @ mean @ right, square, left.T @ g @ right)
        direction: Array = left @ turned @ right.T
        for side, product in enumerate((g @ g.T, g.T @ g)):
            spread = self.state[f"spread{side}_{name}"]
            spread *= _MEMORY
            spread += product
        if self.steps in _FIRST_TURNS or self.steps % _TURN_STEPS == 0:
            new_left, new_right = (_axes(self.state[f"spread{side}_{name}"]) for side in (0, 1))
            square[:] = (new_left.T @ left) ** 2 @ square @ (right.T @ new_right) ** 2
            left[:], right[:] = new_left, new_right
        return direction

    def _adam(self, mean: Array, square: Array, g: Array) -> Array:
        square += (1 - _MEMORY) * (g * g - square)
        direction: Array = mean / (np.sqrt(square / (1 - _MEMORY**self.steps)) + 1e-8)
        return direction


def rate_at(step: int, steps: int, peak: float) -> float:
    """A short rise, a plateau, and a straight fall over the last 70 % of the steps."""
    return peak * min((step + 1) / min(40, steps / 10), 1, (1 - step / steps) / 0.7)


def _axes(spread: Array) -> Array:
    ridge = np.eye(len(spread), dtype=spread.dtype) * 1e-9
    axes: Array = np.linalg.eigh(spread / (np.trace(spread) + 1e-30) + ridge).eigenvectors
    return axes


def _with_bias(arrays: Arrays, name: str) -> Array:
    if name.endswith("_matrix"):
        return np.vstack([arrays[name], arrays[_bias_of(name)]])
    return arrays[name]


def _bias_of(matrix: str) -> str:
    return matrix.removesuffix("matrix") + "bias"
