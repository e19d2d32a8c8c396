"""The operations that unrolled separation is written in, on plain NumPy arrays.

`gradients` offers the same names in a form that autograd can differentiate, so one forward
pass serves both denoising and training.
"""

from collections.abc import Iterator

import numpy as np
from numpy import exp, log, matmul, tanh

from anmf_cli.arrays import Array

__all__ = ["affine", "convolve", "exp", "join", "linear", "log", "matmul", "relu", "tanh"]

Offsets = tuple[tuple[int, int], ...]
Index = tuple[slice, slice, slice]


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
    own, *blocks = np.split(matrix, 1 + len(offsets))
    y = affine(x, own, bias)
    for block, (here, there) in zip(blocks, overlaps(x.shape, offsets), strict=True):
        y[here] += linear(x, block)[there]
    return y


def overlaps(shape: tuple[int, ...], offsets: Offsets) -> Iterator[tuple[Index, Index]]:
    """For each offset, the cells that have such a neighbour, and those neighbours."""

    def span(offset: int, length: int) -> slice:
        return slice(max(offset, 0), max(length + min(offset, 0), 0))

    for time, group in offsets:
        yield (
            (slice(None), span(-time, shape[1]), span(-group, shape[2])),
            (slice(None), span(time, shape[1]), span(group, shape[2])),
        )
