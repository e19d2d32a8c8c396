"""The operations that unrolled separation is written in, on plain NumPy arrays.

`gradients` offers the same names in a form that autograd can differentiate, so one forward
pass serves both denoising and training.
"""

from functools import lru_cache

import numpy as np
from numpy import exp, log, matmul, tanh

from anmf_cli.arrays import Array

__all__ = ["affine", "convolve", "exp", "join", "linear", "log", "matmul", "relu", "tanh"]

Offsets = tuple[tuple[int, int], ...]


def linear(x: Array, matrix: Array) -> Array:
    """`x @ matrix` over the last axis. One BLAS call for each item of the batch keeps an item's
    result the same, to the last bit, whatever else is in the batch."""
    y: Array = x.reshape(len(x), -1, matrix.shape[0]) @ matrix
    return y.reshape(*x.shape[:-1], -1)


def affine(x: Array, matrix: Array, bias: Array) -> Array:
    y = linear(x, matrix)
    # A long run of biases is added much faster than a short one.
    y += np.broadcast_to(bias, y.shape[2:]).copy()
    return y


def relu(x: Array) -> Array:
    # NumPy vectorises the maximum of two arrays, but not that of an array and a number.
    y: Array = np.maximum(x, np.zeros(x.shape[2:], x.dtype))
    return y


def join(*parts: Array) -> Array:
    return np.concatenate(parts, axis=-1)


def convolve(x: Array, matrix: Array, bias: Array, offsets: Offsets) -> Array:
    """An affine map of each cell of (batch, time, group, channel) and of the cells at these
    offsets in time and group, which are zero past the edge. `matrix` stacks a block for each."""
    return affine(neighbourhoods(x, offsets), matrix, bias)


def neighbourhoods(x: Array, offsets: Offsets) -> Array:
    """Each cell's channels, followed by those of its neighbours."""
    batch, frames, groups, channels = x.shape
    cells = np.empty((batch, frames * groups + 1, channels), x.dtype)
    cells[:, :-1], cells[:, -1] = x.reshape(batch, -1, channels), 0
    gathered = cells.take(_neighbours(frames, groups, offsets), axis=1, mode="clip")
    return gathered.reshape(batch, frames, groups, -1)


@lru_cache(maxsize=32)
def _neighbours(frames: int, groups: int, offsets: Offsets) -> Array:
    """The flat index of each cell and of its neighbours; one past the last where there is none."""
    time_steps, group_steps = np.array([(0, 0), *offsets]).T
    time = np.arange(frames)[:, None, None] + time_steps
    group = np.arange(groups)[:, None] + group_steps
    inside = (time >= 0) & (time < frames) & (group >= 0) & (group < groups)
    return np.where(inside, time * groups + group, frames * groups)
