"""The parameters of unrolled separation: their shapes, and where they start."""

from __future__ import annotations  # Spares denoising the import of numpy.random.

from dataclasses import dataclass

import numpy as np

from anmf_cli.system.arrays import Array, Arrays

GROUP = 8
"""Bands that share one cell of the gain's correction."""


@dataclass(frozen=True)
class Layout:
    """The sizes that fix the shape of every parameter."""

    bands: int = 128
    speech_atoms: int = 96
    noise_atoms: int = 32
    updates: int = 3
    context_channels: int = 96
    correction_channels: int = 32
    correction_layers: int = 6

    def layers(self) -> dict[str, tuple[int, int, float]]:
        """Inputs, outputs and initial scale of each affine layer."""
        d = self.speech_atoms + self.noise_atoms
        context, channels = self.context_channels, self.correction_channels
        layers = {"context_in": (2 * self.bands, context, 1.0)}
        for k in range(self.updates):
            layers[f"context_factor{k}"] = (d, context, 1.0)
            layers[f"context{k}"] = (3 * context, context, 0.5)
            layers[f"gate{k}"] = (context, d, 0.05)
        if self.correction_layers:
            layers["correction_in"] = (4 * GROUP, channels, 1.0)
            layers["correction_context"] = (context, self.bands // GROUP * channels, 0.3)
            layers["correction_out"] = (channels, GROUP, 0.1)
        for k in range(self.correction_layers):
            layers[f"correction{k}"] = (5 * channels, channels, 0.7)
        return layers

    def shapes(self) -> dict[str, tuple[int, ...]]:
        d = self.speech_atoms + self.noise_atoms
        shapes: dict[str, tuple[int, ...]] = {"slope": (self.bands,), "offset": (self.bands,)}
        shapes |= {f"log_basis{k}": (d, self.bands) for k in range(self.updates + 1)}
        shapes |= {f"exponent{k}": (d,) for k in range(self.updates)}
        for name, (inputs, outputs, _) in self.layers().items():
            shapes |= {f"{name}_matrix": (inputs, outputs), f"{name}_bias": (outputs,)}
        return shapes


def initial_parameters(layout: Layout, W: Array, rng: np.random.Generator) -> Arrays:
    """Parameters that start close to plain NMF with the basis W (bands, d), speech first."""
    parameters = {name: np.zeros(shape, np.float32) for name, shape in layout.shapes().items()}
    for name, value in parameters.items():
        if name.startswith("log_basis"):
            value[:] = np.log(W / W.mean(axis=0) + 0.01).T
        elif name.startswith(("exponent", "slope")):
            value[:] = 2
    for name, (inputs, outputs, scale) in layout.layers().items():
        parameters[f"{name}_matrix"][:] = rng.normal(0, scale / inputs**0.5, (inputs, outputs))
    return parameters
