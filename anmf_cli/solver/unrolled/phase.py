"""The head that corrects phase in the lowest bins, where harmonics and noise interfere.

It mixes each bin with its four neighbours. Stated against the bin itself, that mixture is a
complex gain, which all channels can share.
"""

from functools import lru_cache

import numpy as np

from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP, NEIGHBOURS
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

_REACHES = ((1, 1), (1, 2), (2, 5), (1, 1))


def neighbour_ratios(network: Network, spectra: Array, advance: float) -> Array:
    """Each neighbour over the bin, kept from growing large, from (..., channels, time, all bins).

    `advance` is the hop over the length of a frame. The result is
    (..., time, bins, 2 * NEIGHBOURS): the real parts, then the imaginary ones.
    """
    bins, frames, past = network.layout.phase_bands, spectra.shape[-2], network.past
    now, other = (2, 0) if network.layout.causal else (1, 2)
    X = np.zeros((*spectra.shape[:-2], frames + 2, bins + 2), spectra.dtype)
    X[..., now : now + frames, 1 : 1 + spectra.shape[-1]] = spectra[..., : bins + 1]
    if past:
        X[..., :2, :] = past.kept.get("spectra", 0)
        past.kept["spectra"] = X[..., -2:, :]
    power = (X.real**2 + X.imag**2).sum(axis=-3)
    here = (..., slice(now, now + frames), slice(1, -1))
    own = X[here].conj()
    ratios = np.empty((2 * NEIGHBOURS, *power[here].shape), power.dtype)
    for index, (time, row) in enumerate(((now - 1, 1), (other, 1), (now, 0), (now, 2))):
        there = (..., slice(time, time + frames), slice(row, row + bins))
        cross = (X[there] * own).sum(axis=-3)
        if time != now:
            cross *= _turns(bins, (now - time) * advance)
        cross *= 1 / (power[here] + 0.15 * power[there] + 1e-20)
        ratios[index], ratios[NEIGHBOURS + index] = cross.real, cross.imag
    return np.ascontiguousarray(np.moveaxis(ratios, 0, -1))


@lru_cache(maxsize=16)
def _turns(bins: int, frames: float) -> Array:
    """How a tone at the centre of each bin turns, in so many lengths of a frame."""
    turns: Array = np.exp(2j * np.pi * frames * np.arange(bins)).round(12).astype(np.complex64)
    return turns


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
