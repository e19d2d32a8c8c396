"""The multiplicative updates, in the paper's notation.

U (m, N) is the data, one sample in each column; W (m, d) the basis; H (d, N) the activations.
Matrices are column-major, so that a batch of samples is a run of memory.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from anmf_cli.system.arrays import Array

Loss = Literal["euclidean", "kl"]

EPSILON = 1e-12
"""Added to W, H and divisors. A product of three is still a normal float32: denormals, which
multiplicative updates otherwise decay into, slow most processors many times over."""

_CHUNK = 1024


def product(A: Array, B: Array) -> Array:
    """A B, column-major."""
    result: Array = (B.T @ A.T).T
    return result


def chunks(N: int) -> Iterator[slice]:
    """Runs of columns that stay in the processor's cache."""
    return (slice(start, start + _CHUNK) for start in range(0, N, _CHUNK))


def initial_activations(U: Array, W: Array) -> Array:
    """Equal activations that give each column of W H the sum of that column of U."""
    H = np.empty((W.shape[1], U.shape[1]), U.dtype, order="F")
    H[:] = U.sum(axis=0) / (W.sum() + EPSILON) + EPSILON
    return H


def update_activations(
    U: Array, W: Array, H: Array, mu_H: float | Array, loss: Loss, iterations: int = 1
) -> None:
    """Update H in place. `mu_H` is a number or a (d, 1) column."""
    fixed = product(W.T, W) if loss == "euclidean" else W.sum(axis=0)[:, None]
    offset = mu_H + EPSILON
    for columns in chunks(U.shape[1]):
        u, h = U[:, columns], H[:, columns]
        if loss == "euclidean":
            Wtu = product(W.T, u)
        for _ in range(iterations):
            if loss == "euclidean":
                below = product(fixed, h)
                below += offset
                h *= np.divide(Wtu, below, out=below)
            else:
                h *= product(W.T, _ratio(u, W, h))
                h /= fixed + offset
            h += EPSILON


def gradient_parts(
    U: Array, W: Array, H: Array, loss: Loss, max_ratio: float | None = None
) -> tuple[Array, Array]:
    """The plus and minus parts of the gradient in W of the mean loss of W H against U.

    With `max_ratio`, the KL divergence goes on as a straight line where U / W H is larger.
    """
    N = U.shape[1]
    if loss == "euclidean":
        return product(W, H @ H.T) / N, product(U, H.T) / N
    minus = np.zeros_like(W)
    for columns in chunks(N):
        ratio = _ratio(U[:, columns], W, H[:, columns])
        if max_ratio:
            np.minimum(ratio, max_ratio, out=ratio)
        minus += product(ratio, H[:, columns].T)
    return np.broadcast_to(H.sum(axis=1) / N, W.shape), minus / N


def update_basis(
    W: Array, plus: Array, minus: Array, mu_W: float, *, unit_norm_gradient: bool = False
) -> None:
    """Update W in place from the two parts of its gradient.

    With `unit_norm_gradient` the gradient is taken through the normalisation of the atoms, so
    that they cannot dodge the sparsity of H by growing.
    """
    if unit_norm_gradient:
        unit = W / np.linalg.norm(W, axis=0)
        plus, minus = (
            plus + unit * (unit * minus).sum(axis=0),
            minus + unit * (unit * plus).sum(axis=0),
        )
    W *= (minus + EPSILON**2) / (plus + (mu_W + EPSILON**2))
    W += EPSILON


def normalise(W: Array, *activations: Array) -> None:
    """Give each atom unit norm, in place, and leave every W H as it was."""
    norms = np.linalg.norm(W, axis=0)
    W /= norms
    for H in activations:
        H *= norms[:, None]


def mean_loss(U: Array, W: Array, H: Array, loss: Loss) -> float:
    """The squared distance or the KL divergence from U to W H, for each sample."""
    total = 0.0
    for columns in chunks(U.shape[1]):
        u, fit = U[:, columns], product(W, H[:, columns])
        if loss == "euclidean":
            fit -= u
            total += float(np.vdot(fit.T, fit.T))
        else:
            total += float((u * np.log((u + EPSILON) / (fit + EPSILON)) - u + fit).sum())
    return total / int(U.shape[1])


def _ratio(U: Array, W: Array, H: Array) -> Array:
    fit = product(W, H)
    fit += EPSILON
    np.divide(U, fit, out=fit)
    return fit
