"""A convolution of three taps at under half the multiplications, by Winograd's method.

A tile of cells and its two neighbours are turned into as many sums, each sum is multiplied by a
matrix of its own, and the products are turned into the tile's outputs. The turning costs little
beside a wide matrix.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.system.arrays import Array

_TILES = (4, 6)  # Longer ones would round too much for float32.
_POINTS = (1, 0, -1, 0.5, -2, 2, -0.5)


def three_taps(x: Array, blocks: Array, bias: Array, axis: int, step: int) -> Array:
    """`bias`, plus each cell of `x` (batch, ..., channels) times `blocks[1]`, plus those `step`
    before and after it along `axis` times `blocks[0]` and `blocks[2]`. Past the edge is zero."""
    batch, length, channels = len(x), x.shape[axis], x.shape[-1]
    tile = min(_TILES, key=lambda size: math.ceil(length / (step * size)) * (size + 2))
    rows = math.ceil(length / (step * tile)) * tile
    of_cells, of_blocks, of_products = _turns(tile, np.result_type(x, blocks))

    lines = x.reshape(batch, math.prod(x.shape[1:axis]), length, -1)
    padded = np.empty((*lines.shape[:2], (rows + 2) * step, lines.shape[3]), x.dtype)
    padded[:, :, :step] = padded[:, :, step + length :] = 0
    padded[:, :, step : step + length] = lines
    # With `step` cells to a row, the taps are neighbouring rows.
    runs = sliding_window_view(padded.reshape(*lines.shape[:2], rows + 2, -1), tile + 2, axis=2)
    runs = runs[:, :, ::tile].swapaxes(3, 4)

    sums = np.empty((batch, tile + 2, *runs.shape[1:3], runs.shape[4]), of_cells.dtype)
    np.matmul(of_cells, runs, out=np.moveaxis(sums, 1, 3))
    matrices = (of_blocks @ blocks.reshape(3, -1)).reshape(tile + 2, channels, -1)
    products = sums.reshape(batch, tile + 2, -1, channels) @ matrices
    products[:, 0] += bias  # That of the point 1 goes whole into every output.
    y: Array = of_products @ np.moveaxis(products.reshape(*sums.shape[:4], -1), 1, 3)
    return y.reshape(*lines.shape[:2], rows * step, -1)[:, :, :length].reshape(*x.shape[:-1], -1)


@cache
def _turns(tile: int, dtype: np.dtype[np.floating]) -> tuple[Array, Array, Array]:
    """Toom and Cook's product of two polynomials, from their values at some points and at
    infinity, transposed."""

    def values(terms: int) -> Array:
        finite = np.vander(_POINTS[: tile + 1], terms, increasing=True)
        return np.vstack([finite, np.eye(terms)[-1]])

    of_cells = np.linalg.inv(values(tile + 2)).T
    return of_cells.astype(dtype), values(3).astype(dtype), values(tile).T.astype(dtype)
