"""Separating mixtures V (m, N) with trained bases."""

from collections.abc import Sequence

import numpy as np

from anmf_cli.solver import updates
from anmf_cli.solver.stochastic import split_rows, stacked_sparsity
from anmf_cli.solver.updates import EPSILON, Loss
from anmf_cli.system.arrays import Array


def fit_parts(
    V: Array, bases: Sequence[Array], mu_H: Sequence[float], loss: Loss, iterations: int
) -> list[Array]:
    """Each W_i H_i, with all the bases fitted to V together. One basis alone projects V."""
    W = np.hstack(bases)
    H = updates.initial_activations(V, W)
    updates.update_activations(V, W, H, stacked_sparsity(bases, mu_H), loss, iterations)
    return _parts(bases, H)


def fit_parts_and_atoms(
    V: Array,
    bases: Sequence[Array],
    mu_H: Sequence[float],
    loss: Loss,
    iterations: int,
    atoms: Array,
    smoother: Array,
) -> list[Array]:
    """As `fit_parts`, with one more part whose `atoms` (m, k) are fitted to V as well.

    Their activations are multiplied by `smoother` (N, N) after each update. Free to change
    quickly, these atoms would take over the other sources too.
    """
    bases = [*bases, atoms / np.linalg.norm(atoms, axis=0)]
    own = slice(-atoms.shape[1], None)
    W = np.asfortranarray(np.hstack(bases))
    sparsity = stacked_sparsity(bases, [*mu_H, 0.0])
    H = updates.initial_activations(V, W)
    H[own] = (atoms.sum(axis=0) / W[:, own].sum(axis=0) / atoms.shape[1])[:, None]
    for _ in range(iterations):
        updates.update_activations(V, W, H, sparsity, loss)
        H[own] = H[own] @ smoother.T
        plus, minus = updates.gradient_parts(V, W, H, loss)
        updates.update_basis(W[:, own], plus[:, own], minus[:, own], 0.0)
    return _parts([*bases[:-1], W[:, own]], H)


def wiener_gains(parts: Sequence[Array], exponent: float = 1.0) -> Array:
    """Each part's share of every entry, (S, m, N). The shares sum to 1."""
    shares: Array = np.stack(parts) + EPSILON
    shares /= shares.max(axis=0)
    shares **= exponent
    shares /= shares.sum(axis=0)
    return shares


def _parts(bases: Sequence[Array], H: Array) -> list[Array]:
    return [updates.product(W, h) for W, h in zip(bases, split_rows(H, bases), strict=True)]
