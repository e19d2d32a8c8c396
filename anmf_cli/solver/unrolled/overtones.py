"""The head that goes on above the last band, where there are no atoms."""

import numpy as np

from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array


def overtone_gain(network: Network, below: Estimate, V: Array) -> Array:
    """The speech's gain on V (batch, time, treble bands), which is on the scale of the V below.

    No gradient passes into the estimate, so this head can be trained after the rest.
    """
    level, over_floor = np.log(V + 0.01), np.log(V / quiet_spectrum(V)[:, None])
    height = np.broadcast_to(np.linspace(-1, 1, V.shape[2], dtype=V.dtype), V.shape)
    pooling = np.eye(below.gain.shape[2] // GROUP, dtype=V.dtype).repeat(GROUP, axis=0) / GROUP
    context = np.concatenate([x @ pooling for x in (below.level, below.over_floor, below.gain)], -1)
    cells = network.layer("treble_in", np.stack([level, over_floor, height], axis=-1))
    cells = cells + network.layer("treble_context", context)[:, :, None]
    for k in range(network.layout.treble_layers):
        cells = network.convolution(f"treble{k}", cells, (1, 2, 4, 1)[k % 4], (1, 3, 9, 1)[k % 4])
    return network.sigmoid(network.layer("treble_out", network.ops.relu(cells)).reshape(V.shape))
