"""Unrolled separation: a few KL updates, each with its own basis, trained through the filter.

Arrays are (batch, time, bands), so W is (d, bands) and the model of V is H W. Beside the
trained atoms, a few noise atoms are fitted to each input. Two small convolutions add what a
single frame cannot know: one scales the activations after each update, from their neighbours
in time, and one corrects the Wiener gain, from its neighbours in time and frequency.

In a causal layout all neighbours lie in the past, and gated memories stand in for the future.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from anmf_cli.solver.unrolled.fitted import FittedAtoms, FollowedSpectrum
from anmf_cli.solver.unrolled.layout import GROUP, MARGINS_EVERY
from anmf_cli.solver.unrolled.levels import Levels
from anmf_cli.solver.unrolled.margins import with_margins
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import log
from anmf_cli.system.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """The speech's gain on each entry of V, and what the heads go on from."""

    gain: Array
    logit: Array
    level: Array
    over_floor: Array
    cells: Array
    """The correction's state, (batch, time, groups, channels)."""
    context: Array
    H: Array


def estimate_speech(network: Network, levels: Levels, noise_shape: Array | None = None) -> Estimate:
    p, layout, ops, layer = network.parameters, network.layout, network.ops, network.layer
    V = levels.V
    batch, frames, _ = V.shape
    d = layout.speech_atoms + layout.noise_atoms

    fitted = (
        FittedAtoms(network, V, noise_shape)
        if levels.quiet is None
        else FollowedSpectrum(network, levels.quiet)
    )
    log_V = log(V)
    level, over_floor = log(V + 0.05), log_V - log(fitted.noise)
    context = layer("context_in", ops.join(level, over_floor))
    flat = V.sum(axis=2, keepdims=True) / layout.bands / (2 * d)
    H, log_H = np.repeat(flat, d, axis=2), log(flat)

    for k in range(layout.updates):
        W = network.basis(f"log_basis{k}")
        ratio = V / (ops.linear(H, W) + fitted.noise)
        log_factor = ops.log(ops.linear(ratio, network.derived(f"back{k}", partial(_back, W))))
        context = context + layer(f"context_factor{k}", log_factor)
        cells = network.convolution(f"context{k}", context.reshape(batch, frames, 1, -1), 3**k)
        context = network.recurrence(f"context{k}", cells.reshape(batch, frames, -1))
        active = ops.relu(context)
        log_H = log_H + p[f"exponent{k}"] * log_factor + 3 * ops.tanh(layer(f"gate{k}", active))
        H = ops.exp(log_H)
        if k > 0:  # The first ratio is that of a flat guess at the speech.
            fitted.update(k, ratio)

    W_speech, W_noise = (
        network.derived(name, partial(_rebuilding, network, name)) for name in ("speech", "noise")
    )
    log_speech = ops.log(ops.linear(H, W_speech) + 1e-4)
    log_noise = ops.log(ops.linear(H, W_noise) + fitted.noise)
    logit = p["slope"] * (log_speech - log_noise) + p["offset"]

    if layout.correction_layers:
        grouped = (batch, frames, layout.bands // GROUP, -1)
        evidence = (level, over_floor, log_V - log_noise, logit / 4)
        cells = layer("correction_in", ops.join(*(x.reshape(grouped) for x in evidence)))
        cells += layer("correction_context", active).reshape(grouped)
        kinds = _two_kinds(network, active) if layout.correction_margins else None
        for k in range(layout.correction_layers):
            if kinds is not None and k % MARGINS_EVERY == 1:
                cells = with_margins(network, "correction", k, cells, kinds)
            cells = network.convolution(f"correction{k}", cells, 2 ** (k % 4), 1 + k % 2)
            cells = network.recurrence(f"correction{k}", cells)
        logit = logit + network.output("correction_out", cells).reshape(V.shape)
    return Estimate(network.sigmoid(logit), logit, level, over_floor, cells, active, H)


def _two_kinds(network: Network, context: Array) -> Array:
    """How far each frame is of one kind, and of the other. Training chooses the kinds."""
    share = network.sigmoid(network.layer("correction_spoken", context))
    weights: Array = network.ops.join(share, 1 - share) + 1e-3
    return weights


def _back(W: Array) -> Array:
    """The matrix of the KL update of H."""
    back: Array = W.T / W.sum(axis=1)
    return back


def _rebuilding(network: Network, source: str) -> Array:
    """The last basis, with zeros for the other source's atoms."""
    layout = network.layout
    W = network.basis(f"log_basis{layout.updates}")
    own: Array = W * ((np.arange(len(W)) < layout.speech_atoms) == (source == "speech"))[:, None]
    return own
