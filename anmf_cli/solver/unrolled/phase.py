"""The head that corrects phase in the lowest bins, where harmonics and noise interfere.

It mixes each bin with its four neighbours. Stated against the bin itself, that mixture is a
complex gain, which all channels can share.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP, NEIGHBOURS
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import affine, linear, neighbours
from anmf_cli.system.arrays import Array

_REACHES = ((1, 1), (1, 2), (2, 5), (1, 1))


@dataclass(frozen=True)
class ComplexGain:
    """A real gain `size`, times a factor that turns it. Each part is (batch, time, bands)."""

    logit: Array
    size: Array
    real: Array
    imaginary: Array
    cells: Array
    """The phase head's state, (batch, time, its bands, channels)."""
    directness: Array | None = None
    """The refiner's change to the logit of the direct sound's share."""


def neighbour_ratios(
    network: Network, spectra: Array, advance: float, bands: Bands | None = None
) -> Array:
    """Each neighbour over the bin, kept from growing large, from (..., channels, time, all bins).

    `advance` is the hop over the length of a frame. The result is
    (..., time, bins, 2 * NEIGHBOURS): the real parts, then the imaginary ones. It is for
    the phase head's bins, or else pooled into `bands`.
    """
    *items, channels, frames, _ = spectra.shape
    bins, past = int(bands.edges[-1]) if bands else network.layout.phase_bands, network.past
    X = np.zeros((math.prod(items) * channels, frames, bins + 1), spectra.dtype)
    X[..., : spectra.shape[-1]] = spectra[..., : bins + 1].reshape(len(X), frames, -1)
    if past:
        X = past.before("spectra", X, 2, 0)
    indices, turns = _neighbours(X.shape[1], frames, bins, network.layout.causal, advance)
    cells = np.zeros((len(X) // channels, channels, X[0].size + 1), X.dtype)
    cells[..., :-1] = X.reshape(*cells.shape[:2], -1)
    power = (cells.real**2 + cells.imag**2).sum(axis=1).take(indices, axis=1)
    cells = cells.take(indices, axis=2)
    cross = (cells[:, :, 1:] * cells[:, :, :1].conj()).sum(axis=1) * turns
    if bands:
        cross, power = bands.pool(cross.real) + 1j * bands.pool(cross.imag), bands.pool(power)
    cross *= 1 / (power[:, :1] + 0.15 * power[:, 1:] + 1e-20)
    ratios = np.concatenate([cross.real, cross.imag], axis=1).transpose(0, 2, 3, 1)
    return np.ascontiguousarray(ratios).reshape(*items, frames, -1, 2 * NEIGHBOURS)


@lru_cache(maxsize=16)
def _neighbours(
    known: int, frames: int, bins: int, causal: int, advance: float
) -> tuple[Array, Array]:
    """Where each bin of the last `frames` and its neighbours are, (1 + NEIGHBOURS, frames, bins);
    and how far a tone at the bin's centre turns between each neighbour and it."""
    offsets = ((-1, 0), (-2 if causal else 1, 0), (0, -1), (0, 1))
    indices = neighbours(known, bins + 1, offsets).T.reshape(-1, known, bins + 1)
    lags = -advance * np.array(offsets)[:, :1, None]
    turns = np.exp(2j * np.pi * lags * np.arange(bins)).round(12).astype(np.complex64)
    return np.ascontiguousarray(indices[:, -frames:, :bins]), turns


def complex_gain(network: Network, estimate: Estimate, ratios: Array) -> ComplexGain:
    """For all of the layout's bands."""
    ops, bands = network.ops, network.layout.phase_bands
    logit, gain = estimate.logit[..., :bands], estimate.gain[..., :bands]
    evidence = (estimate.level[..., :bands], estimate.over_floor[..., :bands], logit / 4, gain)
    cells = network.layer("phase_in", ops.join(ratios, *(x[..., None] for x in evidence)))
    context = network.layer("phase_context", estimate.cells[:, :, : bands // GROUP])
    cells += context.reshape(cells.shape)
    for k in range(network.layout.phase_layers):
        cells = network.convolution(f"phase{k}", cells, *_REACHES[k % len(_REACHES)])
    weights = ops.tanh(network.output("phase_out", cells))
    real, imaginary = mixed(network, weights, ratios)
    rest = np.zeros((*ratios.shape[:2], network.layout.bands - bands), ratios.dtype)
    logit = estimate.logit + ops.join(4 * weights[..., -1], rest)
    turn = (1 + ops.join(real, rest), ops.join(imaginary, rest))
    return ComplexGain(logit, network.sigmoid(logit), *turn, cells)


def mixed(network: Network, weights: Array, ratios: Array) -> tuple[Array, Array]:
    """The real and imaginary parts of a sum of the ratios. The first `weights` are complex ones on
    the neighbours, and the next is an imaginary one on the bin itself."""
    # Matrices move the short rows into place several times as fast as slices do.
    a, b, rest = np.split(
        np.eye(weights.shape[-1], dtype=ratios.dtype), [NEIGHBOURS, 2 * NEIGHBOURS]
    )
    real = linear(ratios, np.vstack([a, -b]))
    imaginary = affine(ratios, np.vstack([b, a]), rest[0])
    return network.ops.inner(weights, real), network.ops.inner(weights, imaginary)
