"""A source's adversarial data: the other sources, and naively inverted mixtures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anmf_cli.solver.updates import Loss
from anmf_cli.system.arrays import Array

_DIRICHLET_DRAWS = 100_000


@dataclass(frozen=True)
class Scaled:
    """The columns `alpha * U`, without a copy of U."""

    U: Array
    alpha: float = 1.0


def inversion_gains(
    weights: Sequence[float], *, dirichlet: bool = False, unit_level: bool = False
) -> Array:
    """β for each source, from fixed mixing weights a or from the parameters of their Dirichlet.

    `unit_level` says that sources and mixtures were each scaled to one level. The mixture
    Σ a_i u_i of independent sources has level ‖a‖, which β then has to put back.
    """
    if dirichlet:
        a = np.random.default_rng(0).dirichlet(weights, _DIRICHLET_DRAWS)
    else:
        a = np.array([weights]) / sum(weights)
    squared_norm = (a**2).sum(axis=1, keepdims=True)
    beta: Array = (a**2 / squared_norm ** (1 if unit_level else 2)).mean(axis=0)
    return beta


def adversarial_data(
    others: Sequence[Array], omega: Sequence[float | None], V: Array | None, beta: float, loss: Loss
) -> list[Scaled]:
    """The blocks of Û = [α_j U_j ... α_V V].

    `omega` is each other source's share. What the chosen shares leave goes to the sources
    with None and to the mixtures V, in proportion to their amounts of data.
    The paper's square roots are for a loss that grows with the square of the data's scale. The
    KL divergence grows with the scale itself, so there only √β, which is an amplitude, keeps one.
    """
    degree = 2 if loss == "euclidean" else 1
    blocks = [(U, share, 1.0) for U, share in zip(others, omega, strict=True)]
    if V is not None:
        blocks.append((V, None, beta ** (degree / 2)))
    left = max(0.0, 1 - sum(share or 0 for share in omega))
    unchosen = sum(U.shape[1] for U, share, _ in blocks if share is None)
    shared = [
        (U, gain * (left * U.shape[1] / unchosen if share is None else share))
        for U, share, gain in blocks
    ]
    used = [(U, weight) for U, weight in shared if weight > 0]
    N_hat = sum(U.shape[1] for U, _ in used)
    return [Scaled(U, float(weight * N_hat / U.shape[1]) ** (1 / degree)) for U, weight in used]
