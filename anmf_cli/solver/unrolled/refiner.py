"""The large head that goes over what the others gave: the gain, its phase, and the echo.

Its cells are (batch, time, groups, channels). It leaves the treble alone: trained there, it takes
away more of a voice than the treble's own head does.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anmf_cli.solver.unrolled.clues import Heard, clues
from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import LOOKS, REFINER_GROUP, SURVEY_EVERY
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.phase import ComplexGain, complex_gain, mixed, neighbour_ratios
from anmf_cli.system.arrays import Array

_REACHES = ((1, 1), (2, 1), (4, 2), (1, 3), (8, 1), (2, 4), (1, 1), (1, 2))
_LARGEST_TURN, _LARGEST_CHANGE, _LARGEST_ECHO_CHANGE = 2.0, 10.0, 5.0

Layers = Callable[[Network, Array, Array, Array, Array], Array]


def refiner_layers(
    network: Network, evidence: Array, context: Array, coarse: Array, fine: Array
) -> Array:
    """(batch, time, bands, outputs), from the cells of the correction and of the phase head.

    It uses nothing but `network.ops`, so that a faster library can run it in a long training.
    """
    layout, ops, layer = network.layout, network.ops, network.layer
    batch, frames, bands, _ = evidence.shape
    groups, width = bands // REFINER_GROUP, layout.refiner_channels
    x = layer("refiner_in", evidence.reshape(batch, frames, groups, -1))
    x = x + network.parameters["refiner_places"]
    x = x + layer("refiner_context", ops.normalised(context)).reshape(batch, frames, 1, width)
    fine = fine.reshape(batch, frames, layout.phase_bands // REFINER_GROUP, -1)
    for name, cells in (("coarse", coarse), ("fine", fine)):
        handed = layer(f"refiner_{name}", ops.normalised(cells))
        x = x + ops.widened(handed.reshape(batch, frames, -1, width), groups)
    for k in range(layout.refiner_layers):
        if k % SURVEY_EVERY == 1:
            x = x + _survey(network, f"refiner_survey{k}", ops.normalised(x))
        time, group = _REACHES[k % len(_REACHES)]
        opened = network.taps(f"refiner_time{k}", ops.normalised(x), ((-time, 0), (time, 0)))
        beside = ((0, -group), (0, group))
        x = x + network.taps(f"refiner_bands{k}", ops.gated(opened), beside, sparse=True)
    return layer("refiner_out", ops.normalised(x)).reshape(batch, frames, bands, -1)


def _survey(network: Network, name: str, x: Array) -> Array:
    """What the rest of a cell's frame holds, and what its group holds in frames that are alike."""
    ops, layer = network.ops, network.layer
    batch, frames, groups, _ = x.shape
    brief = layer(f"{name}_brief", x).reshape(batch, frames, -1)
    whole = ops.normalised(ops.relu(layer(f"{name}_whole", brief)))
    found = []
    for look in range(LOOKS):
        query, key = (layer(f"{name}_{part}{look}", whole) for part in ("query", "key"))
        weights = ops.softmax(ops.matmul(query, key.swapaxes(1, 2)) * query.shape[2] ** -0.5)
        values = layer(f"{name}_value{look}", x).reshape(batch, frames, -1)
        found.append(ops.matmul(weights, values).reshape(batch, frames, groups, -1))
    spread = layer(f"{name}_spread", whole).reshape(batch, frames, groups, -1)
    return layer(f"{name}_out", ops.join(*found, spread))


def final_gain(
    network: Network, estimate: Estimate, heard: Heard, layers: Layers = refiner_layers
) -> ComplexGain:
    """The phase head's gain or, if there is a refiner, what that makes of it."""
    ops, layout = network.ops, network.layout
    pooling = heard.bands if layout.refiner_layers else None
    ratios = neighbour_ratios(network, heard.spectra, heard.advance, pooling)
    gain = complex_gain(network, estimate, ratios[..., : layout.phase_bands, :])
    if not layout.refiner_layers:
        return gain

    columns = (x.reshape(*x.shape, 1) for x in clues(network, heard, gain))
    evidence = ops.join(ratios, *columns)
    weights = ops.tanh(layers(network, evidence, estimate.context, estimate.cells, gain.cells) / 4)
    real, imaginary = mixed(network, weights, ratios)
    outputs = np.eye(weights.shape[3], dtype=ratios.dtype)
    logit = gain.logit + ops.inner(weights, _LARGEST_CHANGE * outputs[-2])
    return replace(
        gain,
        logit=logit,
        size=network.sigmoid(logit),
        real=gain.real + _LARGEST_TURN * real,
        imaginary=gain.imaginary + _LARGEST_TURN * imaginary,
        directness=ops.inner(weights, _LARGEST_ECHO_CHANGE * outputs[-1]),
    )
