"""Unrolled separation: a few KL updates, each with its own basis, trained through the filter.

Arrays are (batch, time, bands), so W is (d, bands) and the model of V is H W. Beside the
trained atoms, a few noise atoms are fitted to each input. Two small convolutions add what a
single frame cannot know: one scales the activations after each update, from their neighbours
in time, and one corrects the Wiener gain, from its neighbours in time and frequency.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from anmf_cli.solver import noise_atoms
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

FLOOR = 1e-3
"""Added to V, whose mean is 1, so that an empty band has a logarithm."""

_FITTED_ATOMS = 4
_SMOOTHING_FRAMES = 24


def compress(density: Array, bands: int | None = None) -> Array:
    """V from the mean power in each band: magnitudes to the power 2/3, at a mean of 1 over the
    first `bands` of them."""
    V: Array = np.cbrt(density)
    V /= V[..., :bands].mean(axis=(-2, -1), keepdims=True) + 1e-20
    V += FLOOR
    return V


@dataclass(frozen=True)
class Estimate:
    """The speech's gain on each entry of V, and what the heads go on from."""

    gain: Array
    logit: Array
    level: Array
    over_floor: Array
    cells: Array
    """The correction's state, (batch, time, groups, channels)."""


def estimate_speech(network: Network, V: Array, noise_shape: Array | None = None) -> Estimate:
    p, layout, ops, layer = network.parameters, network.layout, network.ops, network.layer
    batch, frames, _ = V.shape
    d = layout.speech_atoms + layout.noise_atoms

    W_fit = noise_atoms.initial_atoms(V, _FITTED_ATOMS, noise_shape)
    H_fit = np.tile(noise_atoms.initial_activations(frames, _FITTED_ATOMS), (batch, 1, 1))
    fitted = H_fit @ W_fit
    log_V = np.log(V)
    level, over_floor = np.log(V + 0.05), log_V - np.log(fitted)
    context = layer("context_in", ops.join(level, over_floor))
    H = np.repeat(V.mean(axis=2, keepdims=True) / (2 * d), d, axis=2)
    log_H = np.log(H)

    for k in range(layout.updates):
        W = ops.exp(p[f"log_basis{k}"])
        ratio = V / (ops.linear(H, W) + fitted)
        log_factor = ops.log(ops.linear(ratio, W.T / W.sum(axis=1)))
        context = context + layer(f"context_factor{k}", log_factor)
        cells = network.convolution(f"context{k}", context.reshape(batch, frames, 1, -1), 3**k)
        context = cells.reshape(batch, frames, -1)
        active = ops.relu(context)
        log_H = log_H + p[f"exponent{k}"] * log_factor + 3 * ops.tanh(layer(f"gate{k}", active))
        H = ops.exp(log_H)
        if k > 0:  # The first ratio is that of a flat guess at the speech.
            H_fit, W_fit = _update_fitted(H_fit, W_fit, ratio, ops)
            fitted = ops.matmul(H_fit, W_fit)

    W = ops.exp(p[f"log_basis{layout.updates}"])
    is_speech = (np.arange(d) < layout.speech_atoms).astype(V.dtype)[:, None]
    log_speech = ops.log(ops.linear(H, W * is_speech) + 1e-4)
    log_noise = ops.log(ops.linear(H, W * (1 - is_speech)) + fitted)
    logit = p["slope"] * (log_speech - log_noise) + p["offset"]

    if layout.correction_layers:
        grouped = (batch, frames, layout.bands // GROUP, -1)
        evidence = (level, over_floor, log_V - log_noise, logit / 4)
        cells = layer("correction_in", ops.join(*(x.reshape(grouped) for x in evidence)))
        cells = cells + layer("correction_context", active).reshape(grouped)
        for k in range(layout.correction_layers):
            cells = network.convolution(f"correction{k}", cells, 2 ** (k % 4), 1 + k % 2)
        logit = logit + layer("correction_out", ops.relu(cells)).reshape(V.shape)
    return Estimate(network.sigmoid(logit), logit, level, over_floor, cells)


def _update_fitted(H: Array, W: Array, ratio: Array, ops: ModuleType) -> tuple[Array, Array]:
    H_factor = ops.matmul(ratio, W.swapaxes(1, 2)) / W.sum(axis=2)[:, None]
    W_factor = ops.matmul(H.swapaxes(1, 2), ratio) / H.sum(axis=1)[:, :, None]
    smoother = noise_atoms.smoother(ratio.shape[1], _SMOOTHING_FRAMES)
    return ops.matmul(smoother, H * H_factor), W * W_factor
