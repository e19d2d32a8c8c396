"""The part of the noise that is fitted to the input itself, beside the trained atoms."""

import numpy as np

from anmf_cli.solver import noise_atoms
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system.arrays import Array

_ATOMS = 4
_SMOOTHING_FRAMES = 24
_FOLLOWING_FRAMES = 30


class FittedAtoms:
    """A few atoms for the whole of V, whose activations move slowly."""

    def __init__(self, network: Network, V: Array, shape: Array | None) -> None:
        self.ops, self.W = network.ops, noise_atoms.initial_atoms(V, _ATOMS, shape)
        self.H = np.tile(noise_atoms.initial_activations(V.shape[1], _ATOMS), (len(V), 1, 1))
        self.noise: Array = self.H @ self.W

    def update(self, k: int, ratio: Array) -> None:
        """One KL update, from V over its whole model."""
        H, W, matmul = self.H, self.W, self.ops.matmul
        H_factor = matmul(ratio, W.swapaxes(1, 2)) / W.sum(axis=2)[:, None]
        W_factor = matmul(H.swapaxes(1, 2), ratio) / H.sum(axis=1)[:, :, None]
        smoother = noise_atoms.smoother(ratio.shape[1], _SMOOTHING_FRAMES)
        self.H, self.W = matmul(smoother, H * H_factor), W * W_factor
        self.noise = matmul(self.H, self.W)


class FollowedSpectrum:
    """The causal form: one atom, whose update is a mean over the recent past."""

    def __init__(self, network: Network, quiet: Array) -> None:
        self.network, self.noise = network, quiet

    def update(self, k: int, ratio: Array) -> None:
        self.noise = self.noise * self.network.running_mean(f"ratio{k}", ratio, _FOLLOWING_FRAMES)
