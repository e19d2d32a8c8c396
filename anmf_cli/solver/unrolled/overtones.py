"""The head that goes on above the last band, where there are no atoms."""

from functools import cache

import numpy as np

from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.levels import Levels
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array


def overtone_gain(network: Network, below: Estimate, levels: Levels) -> Array:
    """The speech's gain on the treble's bands, whose levels are on the scale of those below.

    No gradient passes into the estimate, so this head can be trained after the rest.
    """
    V = levels.V
    quiet = quiet_spectrum(V)[:, None] if levels.quiet is None else levels.quiet
    level, over_floor = np.log(V + 0.01), np.log(V / quiet)
    heights, pooling = _constants(V.shape[2], below.gain.shape[2])
    height = np.zeros_like(V) + heights
    context = np.concatenate([x @ pooling for x in (below.level, below.over_floor, below.gain)], -1)
    cells = network.layer(
        "treble_in", np.concatenate([x[..., None] for x in (level, over_floor, height)], -1)
    )
    cells = cells + network.layer("treble_context", context)[:, :, None]
    for k in range(network.layout.treble_layers):
        cells = network.convolution(f"treble{k}", cells, (1, 2, 4, 1)[k % 4], (1, 3, 9, 1)[k % 4])
    return network.sigmoid(network.layer("treble_out", network.ops.relu(cells)).reshape(V.shape))


@cache
def _constants(bands: int, bands_below: int) -> tuple[Array, Array]:
    pooling = np.eye(bands_below // GROUP, dtype=np.float32).repeat(GROUP, axis=0) / GROUP
    return np.linspace(-1, 1, bands, dtype=np.float32), pooling
