"""The operations that unrolled separation is written in, on plain NumPy arrays.

`gradients` offers the same names in a form that autograd can differentiate, so one forward
pass serves both denoising and training.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise, starmap

import numpy as np
from numpy import matmul

from anmf_cli.solver.unrolled import kernels
from anmf_cli.solver.unrolled.kernels import Offsets
from anmf_cli.solver.unrolled.winograd import three_taps
from anmf_cli.system.arrays import Array

__all__ = [
    "affine", "convolve", "exp", "gated", "inner", "join", "linear", "log", "matmul", "normalised",
    "relu", "scan", "softmax", "tanh", "taps", "widened",
]  # fmt: skip

_FEW = 2048
LEAST_SQUARE = 1e-3
_LEAST_LOGIT = -40  # Any lower, and products of its share would be denormal, which is slow.
_RUN = 192  # Cells at a time: few enough for the cache, and for OpenBLAS to multiply unpacked.
_RUNS_GATHERED = 6  # Over the batch. With fewer, threads wait for the GIL between the calls.


def _curve(plain: np.ufunc) -> Callable[[Array], Array]:
    def curve(x: Array) -> Array:
        y = kernels.curve(plain.__name__, x)
        return plain(x) if y is None else y

    return curve


exp, log, tanh = map(_curve, (np.exp, np.log, np.tanh))


def linear(x: Array, matrix: Array) -> Array:
    """`x @ matrix` over the last axis. An item's result is the same, to the last bit, whatever else
    is in the batch."""
    y = kernels.affine(x, matrix)
    return _product(x, matrix) if y is None else y


def affine(x: Array, matrix: Array, bias: Array) -> Array:
    if (y := kernels.affine(x, matrix, bias)) is None:
        y = _product(x, matrix)
        y += _repeated(bias, y)
    return y


def _product(x: Array, matrix: Array) -> Array:
    """One BLAS call for each item of the batch."""
    if x.ndim == 3 or x.shape[1] == 1:
        y: Array = x @ matrix
        return y
    y = x.reshape(len(x), -1, matrix.shape[0]) @ matrix
    return y.reshape(*x.shape[:-1], -1)


def relu(x: Array) -> Array:
    y: Array = np.maximum(x, _repeated(0, x))
    return y


def gated(x: Array) -> Array:
    """The second half of the channels, times the positive part of the first."""
    half = x.shape[-1] // 2
    y = relu(x[..., :half])
    y *= x[..., half:]
    return y


def normalised(x: Array) -> Array:
    """At a mean square of 1 over the last axis."""
    y = kernels.normalised(x, LEAST_SQUARE)
    return x * inverse_size(x) if y is None else y


def inverse_size(x: Array) -> Array:
    square = np.einsum("...c,...c->...", x, x)[..., None] / x.shape[-1]
    factor: Array = 1 / np.sqrt(square + LEAST_SQUARE)
    return factor


def softmax(x: Array) -> Array:
    y = exp(np.maximum(x - x.max(axis=-1, keepdims=True), _LEAST_LOGIT))
    y /= y.sum(axis=-1, keepdims=True)
    return y


def widened(x: Array, groups: int) -> Array:
    """(batch, time, groups, channels), with zeros in the groups that `x` lacks."""
    missing = groups - x.shape[2]
    return np.pad(x, ((0, 0), (0, 0), (0, missing), (0, 0))) if missing else x


def inner(x: Array, fixed: Array) -> Array:
    """The sum of the products over the last axis."""
    return linear(x * fixed, np.ones((x.shape[-1], 1), x.dtype))[..., 0]


def join(*parts: Array) -> Array:
    return np.concatenate(parts, axis=-1)


def scan(keep: Array, x: Array) -> Array:
    """y[t] = keep[t] y[t − 1] + x[t], along the second axis."""
    y = x.copy()
    for t in range(1, y.shape[1]):
        y[:, t] += keep[:, t] * y[:, t - 1]
    return y


def taps(x: Array, matrix: Array, bias: Array, offsets: Offsets, *, sparse: bool = False) -> Array:
    """An affine map of each cell of (batch, time, group, channel) and of two neighbours, one as far
    before it in time or group as the other is after it. `matrix` stacks a block for each.
    `sparse` says that most of `x` is zero."""
    if sparse and (y := kernels.convolution(x, matrix, bias, offsets, residual=False)) is not None:
        return y
    time, group = offsets[1]
    in_order = matrix.reshape(3, x.shape[3], -1)[[1, 0, 2]]
    return three_taps(x, in_order, bias, 1 if time else 2, time or group)


def convolve(x: Array, matrix: Array, bias: Array, offsets: Offsets) -> Array:
    """`x`, plus an affine map of the positive part of each cell and of the cells at these offsets
    in time and group, which are zero past the edge. `matrix` stacks a block for each."""
    if (y := kernels.convolution(x, matrix, bias, offsets, residual=True)) is not None:
        return y
    y = np.empty((len(x), x.shape[1] * x.shape[2], bias.size), np.result_type(x, matrix))
    for run, around in neighbourhoods(x, offsets, floor=0):
        runs = (len(x), max(1, around.shape[1] // _RUN), min(_RUN, around.shape[1]), -1)
        np.matmul(around.reshape(runs), matrix, out=y[:, run].reshape(runs))
    y = y.reshape(x.shape)
    y += _repeated(bias, y)
    y += x
    return y


def neighbourhoods(
    x: Array, offsets: Offsets, floor: float = -np.inf
) -> Iterator[tuple[slice, Array]]:
    """(batch, cells, channels): each cell's own, then its neighbours'. The cells come a few whole
    runs at a time, and then those that are left."""
    batch, frames, groups, channels = x.shape
    cells = np.empty((batch, frames * groups + 1, channels), x.dtype)
    np.maximum(x, _repeated(floor, x), out=cells[:, :-1].reshape(x.shape))
    cells[:, -1] = 0
    indices = neighbours(frames, groups, offsets)
    whole, step = len(indices) // _RUN * _RUN, _RUN * max(1, _RUNS_GATHERED // batch)
    for run in starmap(slice, pairwise(sorted({*range(0, whole, step), whole, len(indices)}))):
        gathered = cells.take(indices[run], axis=1, mode="clip")
        yield run, gathered.reshape(*gathered.shape[:2], -1)


def _repeated(values: Array | float, like: Array) -> Array | float:
    """NumPy vectorises over a long run of values, but not over a short one or a number."""
    return values if like.size < _FEW else np.full(like.shape[2:], values, like.dtype)


@lru_cache(maxsize=64)
def neighbours(frames: int, groups: int, offsets: Offsets) -> Array:
    """The flat index of each cell and of its neighbours; one past the last where there is none."""
    time_steps, group_steps = np.array([(0, 0), *offsets]).T
    time = np.arange(frames)[:, None, None] + time_steps
    group = np.arange(groups)[:, None] + group_steps
    inside = (time >= 0) & (time < frames) & (group >= 0) & (group < groups)
    return np.where(inside, time * groups + group, frames * groups).reshape(frames * groups, -1)
