"""The gains of a model that was trained by one of the paper's methods."""

import numpy as np

from anmf_cli.formats.model import Model
from anmf_cli.solver import noise_atoms
from anmf_cli.solver.parts import fit_parts, fit_parts_and_atoms, wiener_gains
from anmf_cli.system.arrays import Array

_SMOOTHING_SECONDS = 0.7


def factorised_gains(model: Model, power: Array, projection: bool, shape: Array | None) -> Array:
    """(sources, frames, bins). `shape` is the quiet power of the noise alone, if it is known."""
    config = model.config
    V = (power ** (config.power / 2)).T
    V /= np.sqrt((V * V).mean())
    used = {name: W[: len(V)] for name, W in model.bases.items() if W.size}
    mu_H = {name: config.source(name).sparsity for name in used}
    solve = (config.loss, config.iterations)
    parts = {name: np.zeros_like(V) for name in model.sources}
    if projection:
        for name, W in used.items():
            (parts[name],) = fit_parts(V, [W], [mu_H[name]], *solve)
        ratios: Array = np.stack(list(parts.values())) / (V + 1e-6)
        return (ratios ** (1 / config.power)).swapaxes(1, 2)
    known = (V, list(used.values()), list(mu_H.values()), *solve)
    if config.fitted_atoms and "noise" in parts:
        shape = None if shape is None else (shape / shape.max() + 1e-12) ** (config.power / 2)
        atoms = noise_atoms.initial_atoms(V.T + 1e-6, config.fitted_atoms, shape).T
        reach = max(1, round(_SMOOTHING_SECONDS * config.sample_rate / config.hop_length))
        smoother = noise_atoms.smoother(V.shape[1], reach)
        *found, parts["noise"] = fit_parts_and_atoms(*known, atoms, smoother)
    else:
        found = fit_parts(*known)
    for name, part in zip(used, found, strict=True):
        parts[name] += part
    return wiener_gains(list(parts.values()), config.gain_exponent).swapaxes(1, 2)
