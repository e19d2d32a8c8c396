"""ANMF's adversarial term, in the training of a deep model."""

import numpy as np

from anmf_cli.formats.model import Unrolled
from anmf_cli.solver import updates
from anmf_cli.solver.unrolled.levels import compress
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training import deep, synthesis
from anmf_cli.training.studio import Studio

_ANMF_WEIGHT = 0.05  # Puts a frame's KL divergence on the scale of the filter's error in dB.


def adversarial_gradient(
    model: Unrolled, studio: Studio, noisy: list[Array], tau_A: float
) -> deep.Extra:
    """ANMF's objective on the speech atoms that rebuild the speech: fit the clean recordings
    well and the noisy ones badly. Its gradient is added to that of the filter's error."""
    name, atoms = f"log_basis{model.layout.updates}", model.layout.speech_atoms
    stft, bands = studio.stft, model.bands

    def frames(rng: np.random.Generator, clips: list[Array]) -> Array:
        spectra = stft.forward(synthesis.excerpt(rng, clips, 96 * stft.hop_length))
        return compress(bands.pool(abs(spectra) ** 2) / bands.widths).T

    def gradient(parameters: Arrays, rng: np.random.Generator) -> Arrays:
        W = np.exp(parameters[name][:atoms]).T
        total = np.zeros_like(parameters[name])
        for clips, weight in ((list(studio.sounds.speech), 1.0), (noisy, -tau_A)):
            U = frames(rng, clips)
            H = updates.initial_activations(U, W)
            updates.update_activations(U, W, H, 0.0, "kl", iterations=8)
            plus, minus = updates.gradient_parts(U, W, H, "kl")
            total[:atoms] += _ANMF_WEIGHT * weight * (W * (plus - minus)).T
        return {name: total}

    return gradient
