"""The head that goes on above the last band, where there are no atoms.

It may start some bands lower, and correct the gain there: most of an s can lie above the last
band, and what is left of it below is easily taken for noise.
"""

from functools import cache

import numpy as np

from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.levels import Levels
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import log
from anmf_cli.system.arrays import Array

_SURELY_SIBILANT = 0.2


def overtone_gain(
    network: Network, below: Estimate, levels: Levels, power: Array, pooled: Array, bands: Bands
) -> Array:
    """The speech's gain on the layout's sibilant bands, and then on the treble's.

    `levels` are those of all `bands`, `power` is that of their bins, and `pooled` its sum in each.
    No gradient passes into the estimate, so this head can be trained after the rest.
    """
    layout = network.layout
    first = layout.bands - layout.sibilant_bands
    own = levels.rows(slice(first, None))
    V = own.V
    quiet = quiet_spectrum(V)[:, None] if own.quiet is None else own.quiet
    heights, pooling = _constants(V.shape[2], layout.bands)
    over_floor = log(V / quiet)
    evidence = [log(V + 0.01), over_floor, np.zeros_like(V) + heights]
    logit: Array | float = 0.0
    if layout.sibilant_bands:
        logit, gain, is_below = (
            np.pad(x[..., first:], ((0, 0), (0, 0), (0, layout.treble_bands)))
            for x in (below.logit, below.gain, np.ones_like(below.gain))
        )
        over_mean = log(V / V.mean(axis=1, keepdims=True))
        evidence += [logit / 4, gain, is_below, over_mean, np.minimum(4 * over_floor, 3)]
        evidence.append(5 * flatness(power, pooled, bands)[..., first:])
    context = np.concatenate([x @ pooling for x in (below.level, below.over_floor, below.gain)], -1)
    cells = network.layer("treble_in", np.concatenate([x[..., None] for x in evidence], -1))
    cells += network.layer("treble_context", context)[:, :, None]
    for k in range(layout.treble_layers):
        cells = network.convolution(f"treble{k}", cells, (1, 2, 4, 1)[k % 4], (1, 3, 9, 1)[k % 4])
    change = network.output("treble_out", cells).reshape(V.shape)
    return network.sigmoid(change + logit)


def correct_sibilants(gain: Array, overtones: Array, pooled: Array) -> None:
    """Move the top of `gain` to what `overtone_gain` gave, in frames whose speech has treble.
    Elsewhere the head knows no more, and its loss is the cruder. `pooled` is each band's power."""
    count = gain.shape[2] + overtones.shape[2] - pooled.shape[2]
    kept = overtones**2 * pooled[..., -overtones.shape[2] :]
    share = kept[..., count:].sum(axis=2, keepdims=True) / (kept.sum(axis=2, keepdims=True) + 1e-20)
    top = gain[..., gain.shape[2] - count :]
    top += np.minimum(1, share / _SURELY_SIBILANT) * (overtones[..., :count] - top)


def flatness(power: Array, pooled: Array, bands: Bands) -> Array:
    """About 0 in a band of hiss, and less where something rings."""
    ratio: Array = bands.pool(power, roots=True) ** 2 / (pooled * bands.widths + 1e-20)
    return ratio - np.pi / 4


@cache
def _constants(bands: int, bands_below: int) -> tuple[Array, Array]:
    pooling = np.eye(bands_below // GROUP, dtype=np.float32).repeat(GROUP, axis=0) / GROUP
    return np.linspace(-1, 1, bands, dtype=np.float32), pooling
