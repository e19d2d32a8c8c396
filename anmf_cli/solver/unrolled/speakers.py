"""The head that shares the speech out among named voices."""

from typing import Any

from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

_LARGEST_LOGIT = 8.0


def voice_shares(network: Network, estimate: Estimate) -> list[Array]:
    """Each voice's share of the speech, (batch, time, bands). They sum to 1.

    Each voice has its own basis under the speech's activations. Convolutions correct the Wiener
    shares that those give.
    """
    ops, layout, shape = network.ops, network.layout, estimate.level.shape
    H, grouped = estimate.H[..., : layout.speech_atoms], (*shape[:2], -1, GROUP)
    bases = (network.basis(f"voice_log_basis{v}") for v in range(layout.voices))
    logs = [ops.log(ops.linear(H, W) + 1e-4) for W in bases]
    evidence = (estimate.level, estimate.logit / 4, *(log - estimate.level for log in logs))
    cells = network.layer("voice_in", ops.join(*(x.reshape(grouped) for x in evidence)))
    cells = cells + network.layer("voice_context", estimate.context).reshape(cells.shape)
    cells = cells + estimate.cells
    for k in range(layout.voice_layers):
        cells = network.convolution(f"voice{k}", cells, 3 ** (k % 3), 1 + k % 2)
    active = ops.relu(cells)
    logits = (
        2 * log + network.layer(f"voice_out{v}", active).reshape(shape)
        for v, log in enumerate(logs)
    )
    first = next(logits)
    odds: list[Any] = [
        1,
        *(ops.exp(_LARGEST_LOGIT * ops.tanh((x - first) / _LARGEST_LOGIT)) for x in logits),
    ]
    total = sum(odds)
    return [own / total for own in odds]
