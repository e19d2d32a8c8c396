"""The head that corrects phase in the lowest bins, where harmonics and noise interfere.

It mixes each bin with its four neighbours. Stated against the bin itself, that mixture is a
complex gain, which all channels can share.
"""

import numpy as np

from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP, NEIGHBOURS
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

_REACHES = ((1, 1), (1, 2), (2, 5), (1, 1))


def neighbour_ratios(spectra: Array, bins: int) -> Array:
    """Each neighbour over the bin, kept from growing large, from (..., channels, time, all bins).

    The result is (..., time, bins, 2 * NEIGHBOURS): the real parts, then the imaginary ones.
    """
    X = np.zeros((*spectra.shape[:-2], spectra.shape[-2] + 2, bins + 2), spectra.dtype)
    X[..., 1:-1, 1 : 1 + spectra.shape[-1]] = spectra[..., : bins + 1]
    power = (X.real**2 + X.imag**2).sum(axis=-3)
    own = X[..., 1:-1, 1:-1].conj()
    # Between frames that overlap by half, a tone at the centre of an odd bin changes sign.
    signs = np.resize(np.array([1, -1], np.float32), bins)
    ratios = np.empty((2 * NEIGHBOURS, *power[..., 1:-1, 1:-1].shape), power.dtype)
    for index, (time, row) in enumerate(((0, 1), (2, 1), (1, 0), (1, 2))):
        there = (..., slice(time, time + own.shape[-2]), slice(row, row + bins))
        cross = (X[there] * own).sum(axis=-3)
        scale = (signs if row == 1 else 1) / (power[..., 1:-1, 1:-1] + 0.15 * power[there] + 1e-20)
        ratios[index], ratios[NEIGHBOURS + index] = cross.real * scale, cross.imag * scale
    return np.ascontiguousarray(np.moveaxis(ratios, 0, -1))


def complex_gain(network: Network, estimate: Estimate, ratios: Array) -> tuple[Array, Array, Array]:
    """For all bands: a real gain, and the real and imaginary parts of the factor that turns it."""
    ops, bands = network.ops, network.layout.phase_bands
    logit, gain = estimate.logit[..., :bands], estimate.gain[..., :bands]
    evidence = (estimate.level[..., :bands], estimate.over_floor[..., :bands], logit / 4, gain)
    cells = network.layer("phase_in", ops.join(ratios, *(x[..., None] for x in evidence)))
    context = network.layer("phase_context", estimate.cells[:, :, : bands // GROUP])
    cells = cells + context.reshape(cells.shape)
    for k in range(network.layout.phase_layers):
        cells = network.convolution(f"phase{k}", cells, *_REACHES[k % len(_REACHES)])
    weights = ops.tanh(network.layer("phase_out", ops.relu(cells)))

    a, b = ratios[..., :NEIGHBOURS], ratios[..., NEIGHBOURS:]
    zero, one = np.zeros_like(a[..., :1]), np.ones_like(a[..., :1])
    real = ops.inner(weights, np.concatenate([a, -b, zero, zero], axis=-1))
    imaginary = ops.inner(weights, np.concatenate([b, a, one, zero], axis=-1))
    rest = np.zeros((*a.shape[:2], network.layout.bands - bands), a.dtype)
    logit = estimate.logit + ops.join(4 * weights[..., -1], rest)
    return network.sigmoid(logit), 1 + ops.join(real, rest), ops.join(imaginary, rest)
