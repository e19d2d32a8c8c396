"""The second pass over the upper bands, in slices of time that are a quarter of a frame long.

Within one frame, a click and the s around it must share a gain, and mostly both go. Here each
slice of each band keeps a share of what the first pass kept, and takes back a share of what it
removed. The two stay apart, so a ringing tone that was cut out need not come back.
"""

import numpy as np

from anmf_cli.solver.unrolled.layout import (
    MARGINS_EVERY,
    RETOUCH_BANDS,
    RETOUCH_GROUP,
    RETOUCHED_BANDS,
    SLICES,
)
from anmf_cli.solver.unrolled.levels import compress, raised
from anmf_cli.solver.unrolled.margins import with_margins
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import log
from anmf_cli.system.arrays import Array

_REACHES = ((1, 1), (2, 2), (4, 5), (1, 1), (8, 3), (1, 1))
_QUIET_SHARE = 0.15
# With a share of 1 out of reach, or cells that may grow, training ends in changing nothing at all.
_MOST_STAYS = 1.5
_FIRST_LOGITS = (0.7, -3.0)  # Of what stays, and of what returns.


def retouch_shares(network: Network, whole: Array, kept: Array) -> tuple[Array, Array]:
    """The shares of what was kept and of what was removed, (batch, slices, RETOUCHED_BANDS).

    `whole` and `kept` are the mean power in each of RETOUCH_BANDS, for whole frames of slices.
    """
    layout, ops, layer = network.layout, network.ops, network.layer
    evidence = _evidence(whole, kept)
    batch, frames = evidence.shape[:2]
    context = _context(network, evidence[:, :, 1:])
    for k in range(layout.retouch_context_layers):
        context = network.convolution(f"retouch_context{k}", context, 2 ** (k % 4))

    own = evidence[..., -RETOUCHED_BANDS:]
    cells = layer("retouch_in", own.swapaxes(2, 4).reshape(batch, frames, RETOUCHED_BANDS, -1))
    grouped = (batch, frames, RETOUCHED_BANDS // RETOUCH_GROUP, -1, layout.retouch_channels)
    told = network.output("retouch_context_out", context)
    cells = cells.reshape(grouped)
    cells += told.reshape(grouped)
    cells = cells.reshape(batch, frames, RETOUCHED_BANDS, -1)
    spoken = np.maximum(own[:, :, -1].mean(axis=(2, 3)) + 0.6, 0) ** 2 + 1e-3
    for k in range(layout.retouch_layers):
        if k % MARGINS_EVERY == 1:
            cells = with_margins(network, "retouch", k, cells, spoken[..., None])
        cells = network.convolution(f"retouch{k}", cells, *_REACHES[k % len(_REACHES)])

    logits = network.output("retouch_stays", ops.normalised(cells), "retouch_returns")
    logits = logits.reshape(batch, frames, RETOUCHED_BANDS, 2, SLICES).transpose((3, 0, 1, 4, 2))
    shares = logits.reshape(2, batch, -1, RETOUCHED_BANDS)
    stays, returns = (network.sigmoid(shares[k] + logit) for k, logit in enumerate(_FIRST_LOGITS))
    return _MOST_STAYS * stays, returns


def _evidence(whole: Array, kept: Array) -> Array:
    """(batch, frames, kinds, slices, bands)."""
    V, gain = compress(whole, RETOUCH_BANDS // 2), np.sqrt(kept / (whole + 1e-20)).clip(0, 1.5)
    shape = (len(V), -1, SLICES, RETOUCH_BANDS)
    ordered = np.sort(V.reshape(shape).mean(axis=2), axis=1)
    quiet = ordered[:, None, int(_QUIET_SHARE * ordered.shape[1])]
    speech = V * raised(gain, 2 / 3)
    kinds = [log(V + 0.01), log(V / quiet), log(speech + 0.03), 2 * gain - 1]
    return np.stack([kind.reshape(shape) for kind in kinds], axis=2)


def _context(network: Network, evidence: Array) -> Array:
    """Its matrix has the axes in the other order, and is quicker to turn than the evidence."""
    matrix, bias = network.weights("retouch_context_in")
    turned = matrix.reshape(RETOUCH_BANDS, SLICES, -1, len(bias)).swapaxes(0, 2)
    rows = evidence.reshape(*evidence.shape[:2], 1, -1)
    context: Array = network.ops.affine(rows, turned.reshape(matrix.shape), bias)
    return context
