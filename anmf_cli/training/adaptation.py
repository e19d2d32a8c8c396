"""Adapting a deep model to a user's voice and noise."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Model, Unrolled, deep_model, load_model
from anmf_cli.solver import updates
from anmf_cli.solver.unrolled import forward
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.progress import Progress
from anmf_cli.training import deep, judging, synthesis
from anmf_cli.training.clips import hold_out
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.material import read_material
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety

# More than a run of the default length gets through; a large folder then costs no more time.
_SECONDS_READ = 600
_ANMF_WEIGHT = 0.05  # Puts a frame's KL divergence on the scale of the filter's error in dB.
_VARIETY = Variety(stretch=0.15, recorded_noise=0.95, snr=(-5.0, 14.0))


def adapt(
    inputs: RecordingInputs, config: Config, start: Model | None, progress: Progress
) -> Model:
    """Train from `start`, or from ANMF bases. If that helps nothing, the start is handed back."""
    bundled, seconds = load_model(), _SECONDS_READ * max(1, config.steps / Config.steps)
    material = read_material(inputs, config, start or bundled, seconds, progress)
    (speech, held_speech), (noise, held_noise) = hold_out(material.speech), hold_out(material.noise)
    studio = Studio(Sounds(speech, noise), config.stft, _VARIETY if start and noise else Variety())
    first = start.unrolled if start and start.unrolled else deep.anmf_start(studio, config)

    # The clips have no treble to train its head on.
    descent = Descent(
        {k: v.copy() for k, v in first.parameters.items() if not k.startswith("treble")}
    )
    tau_A = config.source("speech").adversarial_weight
    rival = (
        _adversarial_gradient(first, studio, material.noisy, tau_A)
        if material.noisy and tau_A
        else None
    )
    losses = []
    for loss in deep.descend(descent, Objective(first, studio), config, rival):
        losses.append(loss)
        progress("Training", descent.steps, config.steps)

    history = {"deep": np.array(losses)}
    # A deep start takes the new floor and exponent, so that only the training is judged.
    old = start if start and not start.unrolled else deep_model(config, first, history)
    new = deep_model(
        config, replace(first, parameters=first.parameters | descent.parameters), history
    )
    before, after, usual = judging.scores(
        [old, new, bundled], Sounds(held_speech, held_noise), config.stft
    )
    judging.warn_if_behind(max(before, after), usual, "held-out data")
    held_out = {"before": before, "after": max(before, after), "bundled": usual}
    return replace(new if after > before else old, held_out=held_out)


def _adversarial_gradient(
    model: Unrolled, studio: Studio, noisy: list[Array], tau_A: float
) -> Callable[[Arrays, np.random.Generator], Arrays]:
    """ANMF's objective on the speech atoms that rebuild the speech: fit the clean recordings
    well and the noisy ones badly. Its gradient is added to that of the filter's error."""
    name, atoms = f"log_basis{model.layout.updates}", model.layout.speech_atoms
    stft, bands = studio.stft, model.bands

    def frames(rng: np.random.Generator, clips: list[Array]) -> Array:
        spectra = stft.forward(synthesis.excerpt(rng, clips, 96 * stft.hop_length))
        return forward.compress(bands.pool(abs(spectra) ** 2) / bands.widths).T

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
