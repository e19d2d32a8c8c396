"""The operations that unrolled separation is written in, on plain NumPy arrays.

`gradients` offers the same names in a form that autograd can differentiate, so one forward
pass serves both denoising and training.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy import exp, log, matmul, tanh

from anmf_cli.system.arrays import Array

__all__ = [
    "affine", "convolve", "exp", "inner", "join", "linear", "log", "matmul", "relu", "scan", "tanh",
]  # fmt: skip

Offsets = tuple[tuple[int, int], ...]

_FEW = 2048
_RUN = 192  # Cells at a time: few enough for the cache, and for OpenBLAS to multiply unpacked.


def linear(x: Array, matrix: Array) -> Array:
    """`x @ matrix` over the last axis. One BLAS call for each item of the batch keeps an item's
    result the same, to the last bit, whatever else is in the batch."""
    if x.ndim == 3 or x.shape[1] == 1:
        y: Array = x @ matrix
        return y
    y = x.reshape(len(x), -1, matrix.shape[0]) @ matrix
    return y.reshape(*x.shape[:-1], -1)


def affine(x: Array, matrix: Array, bias: Array) -> Array:
    y = linear(x, matrix)
    y += _repeated(bias, y)
    return y


def relu(x: Array) -> Array:
    y: Array = np.maximum(x, _repeated(0, x))
    return y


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


def convolve(x: Array, matrix: Array, bias: Array, offsets: Offsets) -> Array:
    """A residual convolution of (batch, time, group, channel): each cell, plus an affine map of
    the positive part of it and of the cells at these offsets in time and group, which are zero
    past the edge. `matrix` stacks a block for each."""
    y = np.empty((len(x), x.shape[1] * x.shape[2], x.shape[3]), np.result_type(x, matrix))
    for run, around in neighbourhoods(x, offsets, floor=0):
        np.matmul(around, matrix, out=y[:, run])
    y = y.reshape(x.shape)
    y += _repeated(bias, y)
    y += x
    return y


def neighbourhoods(
    x: Array, offsets: Offsets, floor: float = -np.inf
) -> Iterator[tuple[slice, Array]]:
    """For each run of cells, (batch, cells, channels): each cell's own, then its neighbours'."""
    batch, frames, groups, channels = x.shape
    cells = np.empty((batch, frames * groups + 1, channels), x.dtype)
    np.maximum(x, _repeated(floor, x), out=cells[:, :-1].reshape(x.shape))
    cells[:, -1] = 0
    indices = neighbours(frames, groups, offsets)
    for start in range(0, len(indices), _RUN):
        run = slice(start, start + _RUN)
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
