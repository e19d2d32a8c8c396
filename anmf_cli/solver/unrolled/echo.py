"""The head that splits the speech into its direct sound and its echo."""

from anmf_cli.solver.unrolled.forward import Estimate
from anmf_cli.solver.unrolled.layout import GROUP
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

_MOSTLY_DIRECT = 2.0


def direct_share(
    network: Network, estimate: Estimate, change: Array | None, items: slice = slice(None)
) -> Array:
    """The direct sound's share of the speech, (batch, time, bands), for these items. `change`
    is the refiner's, to its logit."""
    level, logit = estimate.level[items], estimate.logit[items]
    grouped = (*level.shape[:2], -1, GROUP)
    evidence = network.ops.join(level.reshape(grouped), (logit / 4).reshape(grouped))
    cells = estimate.cells[items] + network.layer("echo_in", evidence)
    for k in range(network.layout.echo_layers):
        cells = network.convolution(f"echo{k}", cells, 2 ** (k % 4), 1 + 2 * (k % 2))
    logit = network.output("echo_out", cells).reshape(level.shape)
    if change is not None:
        logit = logit + change[items]
    return network.sigmoid(logit + _MOSTLY_DIRECT)
