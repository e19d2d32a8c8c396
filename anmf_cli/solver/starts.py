"""Where a basis starts."""

from typing import Literal

import numpy as np

from anmf_cli.solver import updates
from anmf_cli.solver.updates import EPSILON
from anmf_cli.system.arrays import Array

Start = Literal["exemplar", "random", "svd"]

_SPARE_DIRECTIONS = 10
_POWER_ITERATIONS = 2


def initial_basis(U: Array, d: int, start: Start, rng: np.random.Generator) -> Array:
    """Unit-norm atoms: samples of U, random ones, or parts of U's singular vectors."""
    if start == "exemplar":
        mass = U.sum(axis=0, dtype=np.float64)
        usable = np.flatnonzero(mass > 1e-3 * mass.mean())
        W = np.asfortranarray(U[:, rng.choice(usable, d, replace=len(usable) < d)])
        # An exact zero could never grow again.
        W += 1e-4 * W.mean(axis=0) * rng.random(W.shape, np.float32) + EPSILON
    else:
        W = rng.random((d, U.shape[0]), np.float32).T + EPSILON
    if start == "svd":  # Atoms beyond the rank of U stay random.
        parts = _singular_parts(U, d, rng)
        own = W[:, : parts.shape[1]]
        own[:] = parts + 0.1 * parts.mean() * own + EPSILON
    updates.normalise(W)
    return W


def _singular_parts(U: Array, d: int, rng: np.random.Generator) -> Array:
    """NNDSVD (Boutsidis and Gallopoulos): of each leading singular vector, the positive or the
    negative part, whichever explains more. The vectors come from a randomised SVD."""
    size = min(d + _SPARE_DIRECTIONS, *U.shape)
    top = U.max() + EPSILON  # Keeps the squares within float32.
    Q = np.linalg.qr(rng.standard_normal((len(U), size), np.float32)).Q
    for _ in range(_POWER_ITERATIONS):
        Q = np.linalg.qr(U @ (U.T @ Q / top) / top).Q
    Z = Q.T @ U / top
    rotation = np.linalg.eigh(Z @ Z.T).eigenvectors[:, ::-1][:, :d]
    left, right = Q @ rotation, Z.T @ rotation
    plus, minus = (
        np.linalg.norm((sign * left).clip(0), axis=0)
        * np.linalg.norm((sign * right).clip(0), axis=0)
        for sign in (1, -1)
    )
    parts: Array = np.where(plus > minus, left, -left).clip(0)
    return parts
