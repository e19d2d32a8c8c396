"""Where the atoms that are fitted to each recording start, and how slowly they may move."""

from functools import lru_cache

import numpy as np

from anmf_cli.system.arrays import Array

_POOLED_FRAMES = 3


def quiet_spectrum(V: Array) -> Array:
    """The level of each row's quietest third, from V (..., time, rows)."""
    pool = min(_POOLED_FRAMES, V.shape[-2])
    count = V.shape[-2] // pool
    pooled = V[..., : count * pool, :].reshape(*V.shape[:-2], count, pool, -1).mean(axis=-2)
    quiet: Array = np.sort(pooled, axis=-2)[..., : max(1, count // 3), :].mean(axis=-2)
    return quiet


def initial_atoms(V: Array, count: int, shape: Array | None = None) -> Array:
    """Atoms (..., count, rows), one from each stretch of V (..., time, rows), so that noise that
    changes has an atom before and after.

    `shape` is the `quiet_spectrum` of the noise alone, at any level, for the first rows.
    """
    frames = V.shape[-2]
    stretches = np.array_split(V, count, axis=-2) if frames >= count else [V] * count
    atoms: Array = np.stack([quiet_spectrum(stretch) for stretch in stretches], axis=-2)
    # A stretch without a pause overstates the noise; the quietest one pulls it back.
    atoms += np.sqrt(atoms * atoms.min(axis=-2, keepdims=True))
    atoms /= 2
    if shape is not None:
        known = atoms[..., : len(shape)]
        shape = shape[: known.shape[-1]]
        known[:] = np.sqrt(known * shape * np.median(known / shape, axis=-1, keepdims=True))
    return atoms


@lru_cache(maxsize=8)
def initial_activations(frames: int, count: int) -> Array:
    """(frames, count): each atom is strongest in the stretch that it came from."""
    distance = (np.arange(frames)[:, None] + 0.5) * count / frames - 0.5 - np.arange(count)
    return _unit_rows(np.maximum(0, 1 - abs(distance)) + 0.1)


@lru_cache(maxsize=8)
def smoother(frames: int, reach: int) -> Array:
    """(frames, frames): a triangular moving average over `reach` frames on each side."""
    time = np.arange(frames)
    return _unit_rows(np.maximum(0, reach - abs(time[:, None] - time)))


def _unit_rows(matrix: Array) -> Array:
    scaled: Array = (matrix / matrix.sum(axis=1, keepdims=True)).astype(np.float32)
    return scaled
