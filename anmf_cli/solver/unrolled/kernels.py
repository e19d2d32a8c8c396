"""The operations that the C files beside this one do faster. None means that no kernel fits."""

import numpy as np

from anmf_cli.system import compiled
from anmf_cli.system.arrays import Array

Offsets = tuple[tuple[int, int], ...]

_FEWEST_ROWS = 100  # Of an item. With fewer, as in a live hop, the call costs more than it saves.
_FEWEST_VALUES = 4000  # The same.
_FEWEST_BANDS = 16  # They must fill a vector.
_RUN = 96  # Rows of an affine map at a time: as many as stay in the cache for all its passes.


def affine(
    x: Array, matrix: Array, bias: Array | None = None, *, positive: bool = False
) -> Array | None:
    """With `positive`, of the positive part of `x`."""
    if x.size < _FEWEST_ROWS * len(x) * len(matrix):
        return None
    inputs, outputs = matrix.shape
    bias = np.zeros(outputs, np.float32) if bias is None else bias
    width = 8 if outputs <= 8 else max(16, outputs)  # A few outputs are filled up to a vector.
    kernels = _fitting((x, matrix, bias), width)
    if not kernels or (x.shape[-1], *bias.shape) != matrix.shape:
        return None
    if width > outputs:
        both = np.zeros((inputs + 1, width), np.float32)
        both[:-1, :outputs], both[-1, :outputs] = matrix, bias
        matrix, bias = both[:-1], both[-1]
    rows = x.size // inputs
    work = compiled.aligned((inputs, width + _RUN * positive))
    y = compiled.aligned((rows * outputs + width,))
    given = map(np.ascontiguousarray, (x, matrix, bias))
    kernels.run("affine", *given, work, y, rows, inputs, outputs, _RUN, positive)
    return y[: rows * outputs].reshape(*x.shape[:-1], outputs)


def convolution(
    x: Array, matrix: Array, bias: Array, offsets: Offsets, *, residual: bool
) -> Array | None:
    """`operations.convolve` or, without `residual`, `operations.taps`."""
    inputs, outputs, taps = x.shape[3], bias.size, 1 + len(offsets)
    if matrix.shape != (taps * inputs, outputs) or (residual and inputs != outputs):
        return None
    if not (kernels := _fitting((x, matrix, bias), inputs, outputs)):
        return None
    given = map(np.ascontiguousarray, (x, matrix, bias, np.array([(0, 0), *offsets], np.int64)))
    packed, y = compiled.aligned(matrix.shape), compiled.aligned((*x.shape[:3], outputs))
    kernels.run("convolve", *given, packed, y, *x.shape, outputs, taps, residual)
    return y


def back_through_convolution(
    g: Array, x: Array, matrix: Array, offsets: Offsets
) -> tuple[Array, Array] | None:
    """The gradients of the input and of the matrix of `operations.convolve`, from its output's."""
    (batch, frames, groups, channels), steps = x.shape, np.array([(0, 0), *offsets], np.int64)
    if g.shape != x.shape or matrix.shape != (len(steps) * channels, channels):
        return None
    if not (kernels := _fitting((g, x, matrix), channels)):
        return None
    # A margin after each frame and each item also lies before the next.
    time, group = abs(steps).max(axis=0)
    padded = compiled.aligned((1 + time + batch * (frames + time), groups + group, channels))
    padded.fill(0)
    starts = np.arange(0, padded.size, channels, dtype=np.int64).reshape(padded.shape[:2])
    inside, places = (
        own[1 + time :].reshape(batch, -1, *own.shape[1:])[:, :frames, :groups]
        for own in (padded, starts)
    )
    inside[...] = g
    shifts = np.arange(0, channels, kernels.lanes) - steps @ [[groups + group], [1]] * channels
    rows, to_rows = compiled.aligned((2, channels, len(steps), channels))
    rows[...], to_rows[...] = matrix.reshape(-1, channels, channels).swapaxes(0, 1), 0
    given, to_x = map(np.ascontiguousarray, (x, padded, places, shifts, rows)), g.copy()
    kernels.run("convolve_back", *given, to_x, to_rows, places.size, channels, shifts.size)
    return to_x, to_rows.swapaxes(0, 1).reshape(matrix.shape)


def pooled(values: Array, edges: Array, *, roots: bool) -> Array | None:
    bins, bands = values.shape[-1], len(edges) - 1
    if values.ndim < 2 or values.shape[-2] < _FEWEST_ROWS or bands < _FEWEST_BANDS:
        return None
    if bins != edges[-1] or not (kernels := _fitting((values,))):
        return None
    work, sums = (
        compiled.aligned((bins, kernels.lanes)),
        np.empty((*values.shape[:-1], bands), "f4"),
    )
    given = np.ascontiguousarray(values), np.ascontiguousarray(edges, np.int64)
    kernels.run("pool", *given, work, sums, values.size // bins, bands, roots)
    return sums


def normalised(x: Array, least_square: float) -> Array | None:
    if x.size < _FEWEST_VALUES * len(x) or not (kernels := _fitting((x,), x.shape[-1])):
        return None
    given, y = (np.ascontiguousarray(x), np.array([least_square], "f4")), compiled.aligned(x.shape)
    kernels.run("normalise", *given, y, x.size // x.shape[-1], x.shape[-1] // kernels.lanes)
    return y


def margins(x: Array, weights: Array) -> tuple[Array, Array] | None:
    batch, frames, groups, channels = x.shape
    if weights.shape[:2] != (batch, frames) or not (kernels := _fitting((x, weights), channels)):
        return None
    of_frames = np.empty((batch, frames, 1, channels), x.dtype)
    of_groups = np.zeros((batch, 1, groups, weights.shape[2] * channels), x.dtype)
    given, width = map(np.ascontiguousarray, (x, weights)), channels // kernels.lanes
    kernels.run("margins", *given, of_frames, of_groups, *x.shape[:3], width, weights.shape[2])
    return of_frames, of_groups


def with_margins(x: Array, of_frames: Array, of_groups: Array) -> Array | None:
    """Their sum, in the place of `x`."""
    batch, frames, groups, channels = x.shape
    shapes = (batch, frames, 1, channels), (batch, 1, groups, channels)
    kernels = _fitting((x, of_frames, of_groups), channels)
    if not (kernels and x.flags.carray and (of_frames.shape, of_groups.shape) == shapes):
        return None
    given = map(np.ascontiguousarray, (of_frames, of_groups))
    kernels.run("add_margins", x, *given, *x.shape[:3], channels // kernels.lanes)
    return x


def curve(name: str, x: Array) -> Array | None:
    """`exp`, `log` or `tanh` of each value."""
    if x.ndim < 3 or x.size < _FEWEST_VALUES * len(x) or not (kernels := _fitting((x,))):
        return None
    y = np.empty(x.shape, x.dtype)
    kernels.run(f"each_{name}", np.ascontiguousarray(x), y, x.size)
    return y


def _fitting(arrays: tuple[Array, ...], *widths: int) -> compiled.Kernels | None:
    """The widest whose vectors these widths fill, if the arrays are float32, and are not traced
    for their gradients."""
    if any(not isinstance(x, np.ndarray) or x.dtype != np.float32 or not x.size for x in arrays):
        return None
    return next((k for k in compiled.available() if not any(n % k.lanes for n in widths)), None)
