"""What convolutions cannot reach: each cell's whole frame, and its band over the whole window."""

import numpy as np

from anmf_cli.solver.unrolled import kernels
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array


def with_margins(network: Network, name: str, k: int, cells: Array, weights: Array) -> Array:
    """`cells` (batch, frames, bands, channels), plus a layer on the mean of each frame, and one on
    some means of each band. `weights` (batch, frames, means) say how much a frame counts in those.

    Outside training, `cells` may be changed in place.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    frame, band = kernels.margins(cells, weights) or _margins(network, cells, weights)
    frame, band = network.layer(f"{name}_frame{k}", frame), network.layer(f"{name}_band{k}", band)
    total = kernels.with_margins(cells, frame, band)
    return cells + frame + band if total is None else total


def _margins(network: Network, cells: Array, weights: Array) -> tuple[Array, Array]:
    ops, (batch, frames, bands, channels) = network.ops, cells.shape
    active, even = ops.relu(cells), np.full((1, bands), 1 / bands, cells.dtype)
    means = ops.matmul(weights.swapaxes(1, 2), active.reshape(batch, frames, -1))
    beside = means.reshape(batch, -1, bands, channels).swapaxes(1, 2)
    return ops.matmul(even, active), beside.reshape(batch, 1, bands, -1)
