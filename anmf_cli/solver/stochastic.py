"""Stochastic multiplicative updates: the paper's Algorithm 1, and its semi-supervised step.

NMF, ANMF, DNMF and D+ANMF are this one loop at different τ_A and τ_S.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from anmf_cli.solver import updates
from anmf_cli.solver.adversarial import Scaled
from anmf_cli.solver.updates import Loss
from anmf_cli.system.arrays import Array

Term = Literal["weak", "adversarial", "supervised"]

MAX_ADVERSARIAL_RATIO = 2.0
"""The KL divergence has no upper bound: a basis could fit its rivals infinitely badly just by
emptying the rows where they are strong, and lose its own source's share of those rows."""


@dataclass(frozen=True)
class Source:
    """One source's basis, which training changes in place, with its data and weights."""

    W: Array
    U: Array | None = None
    U_hat: Sequence[Scaled] = ()
    U_tilde: Array | None = None
    mu_H: float = 0.0
    mu_W: float = 0.0
    tau_A: float = 0.0
    gamma: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """How an epoch is run. A term with no batch size is taken whole at each update."""

    batch_sizes: Mapping[Term, int]
    full_term: Term = "weak"
    loss: Loss = "euclidean"
    tau_S: float = 0.0
    unit_norm_gradient: bool = False
    activation_updates: int = 1


def stacked_sparsity(bases: Sequence[Array], mu_H: Sequence[float]) -> Array:
    """μ_H for each row of the activations of the concatenated bases, as a column."""
    return np.repeat(np.array(mu_H, np.float32), [W.shape[1] for W in bases])[:, None]


def split_rows(H: Array, bases: Sequence[Array]) -> list[Array]:
    """Views of each basis's rows of the concatenated activations."""
    return np.split(H, np.cumsum([W.shape[1] for W in bases])[:-1])


class _Term:
    """One term of a source's objective: its weight, its blocks of data and their activations.

    Shuffling permutes an index, never the data, which other terms may share.
    """

    def __init__(self, weight: float, blocks: Sequence[Scaled], H: Sequence[Array]) -> None:
        self.weight = weight
        self.blocks = list(zip(blocks, H, strict=True))
        self.N = sum(block.U.shape[1] for block in blocks)

    def batches(self, size: int, count: int, rng: np.random.Generator) -> list[Array | None]:
        """Indices for `count` batches, going round again if the data runs out. None is all."""
        if size >= self.N:
            return [None] * count
        order = rng.permutation(self.N)
        if count == -(-self.N // size):
            return list(np.array_split(order, count))
        return list(np.resize(order, (count, size)))

    def _share(self, block: Scaled, loss: Loss) -> float:
        # Both losses are homogeneous, so α need not touch the data.
        return block.alpha ** (2 if loss == "euclidean" else 1)

    def gradient_parts(self, W: Array, batch: Array | None, loss: Loss) -> tuple[Array, Array]:
        plus, minus = np.zeros_like(W), np.zeros_like(W)
        start = 0
        for block, H in self.blocks:
            U, stop = block.U, start + H.shape[1]
            if batch is not None:
                columns = batch[(batch >= start) & (batch < stop)] - start
                U, H = U.T[columns].T, H.T[columns].T
            start = stop
            if H.size:
                share = self._share(block, loss) * H.shape[1]
                share *= abs(self.weight) / (self.N if batch is None else len(batch))
                block_plus, block_minus = updates.gradient_parts(
                    U, W, H, loss, MAX_ADVERSARIAL_RATIO if self.weight < 0 else None
                )
                plus += share * block_plus
                minus += share * block_minus
        return (plus, minus) if self.weight > 0 else (minus, plus)

    def mean_loss(self, W: Array, loss: Loss) -> float:
        return sum(
            self._share(block, loss) * updates.mean_loss(block.U, W, H, loss) * H.shape[1] / self.N
            for block, H in self.blocks
        )  # fmt: skip


def train_epochs(
    sources: Sequence[Source], V_tilde: Array | None, schedule: Schedule, rng: np.random.Generator
) -> Iterator[list[dict[Term, float]]]:
    """Run one epoch for each item drawn, and yield every source's loss in each of its terms."""
    bases = [source.W for source in sources]
    terms = [_unsupervised_terms(source, schedule.tau_S) for source in sources]
    supervised = V_tilde if schedule.tau_S > 0 else None
    if supervised is not None:
        H_tilde = updates.initial_activations(supervised, np.hstack(bases))
        mu_H = stacked_sparsity(bases, [source.mu_H for source in sources])
        for source, own, H in zip(sources, terms, split_rows(H_tilde, bases), strict=True):
            if source.U_tilde is not None:
                own["supervised"] = _Term(schedule.tau_S, [Scaled(source.U_tilde)], [H])
    while True:
        if supervised is not None:
            updates.update_activations(
                supervised,
                np.hstack(bases),
                H_tilde,
                mu_H,
                schedule.loss,
                schedule.activation_updates,
            )
        for source, own in zip(sources, terms, strict=True):
            _train_source(source, own, schedule, rng)
        yield [
            {name: term.mean_loss(W, schedule.loss) for name, term in own.items()}
            for W, own in zip(bases, terms, strict=True)
        ]


def _unsupervised_terms(source: Source, tau_S: float) -> dict[Term, _Term]:
    wanted: dict[Term, tuple[float, Sequence[Scaled]]] = {
        "weak": (1 - tau_S, [] if source.U is None else [Scaled(source.U)]),
        "adversarial": (-(1 - tau_S) * source.tau_A, source.U_hat),
    }
    return {
        name: _Term(weight, blocks, [updates.initial_activations(b.U, source.W) for b in blocks])
        for name, (weight, blocks) in wanted.items()
        if weight and blocks
    }


def _train_source(
    source: Source, terms: dict[Term, _Term], schedule: Schedule, rng: np.random.Generator
) -> None:
    W, loss = source.W, schedule.loss
    for name, term in terms.items():
        if name != "supervised":
            for block, H in term.blocks:
                # The activations kept are those of U, which are those of α U over α.
                mu_H = source.mu_H / block.alpha if loss == "euclidean" else source.mu_H
                updates.update_activations(block.U, W, H, mu_H, loss, schedule.activation_updates)
    sizes = {name: schedule.batch_sizes.get(name) or term.N for name, term in terms.items()}
    full = schedule.full_term if schedule.full_term in terms else next(iter(terms))
    count = -(-terms[full].N // sizes[full])
    batches = [term.batches(sizes[name], count, rng) for name, term in terms.items()]
    for batch in zip(*batches, strict=True):
        parts = [t.gradient_parts(W, b, loss) for t, b in zip(terms.values(), batch, strict=True)]
        plus, minus = (source.gamma * sum(side[1:], side[0]) for side in zip(*parts, strict=True))
        updates.update_basis(
            W, plus, minus, source.mu_W, unit_norm_gradient=schedule.unit_norm_gradient
        )
    updates.normalise(W, *(H for term in terms.values() for _, H in term.blocks))


def fit_missing_epochs(
    V: Array, known: Sequence[Source], missing: Source, loss: Loss, activation_updates: int = 1
) -> Iterator[float]:
    """Fit `missing.W` to what the known bases leave of the mixtures V; yield each epoch's loss."""
    sources = [*known, missing]
    bases = [source.W for source in sources]
    W = np.asfortranarray(np.hstack(bases))
    H = updates.initial_activations(V, W)
    mu_H = stacked_sparsity(bases, [source.mu_H for source in sources])
    own = slice(-missing.W.shape[1], None)
    while True:
        updates.update_activations(V, W, H, mu_H, loss, activation_updates)
        plus, minus = updates.gradient_parts(V, W, H, loss)
        updates.update_basis(W[:, own], plus[:, own], minus[:, own], missing.mu_W)
        updates.normalise(W[:, own], H[own])
        missing.W[:] = W[:, own]
        yield updates.mean_loss(V, W, H, loss)
