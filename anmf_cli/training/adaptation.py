"""Adapting a deep model to a user's voice and noise, from recordings that are not paired."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.config import Config
from anmf_cli.formats.model import DENOISING_SOURCES, Model, Unrolled, deep_model, load_model
from anmf_cli.formats.recordings import Recordings
from anmf_cli.solver import updates
from anmf_cli.solver.unrolled import forward
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress
from anmf_cli.training import deep, synthesis
from anmf_cli.training.clips import hold_out, levelled, read_clips
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.mixtures import FRAMES, Mixer, Variety

# More than a run of the default length gets through; a large folder then costs no more time.
_SECONDS_READ = 600
_SCORED_MIXTURES = 64
_ANMF_WEIGHT = 0.05  # Puts a frame's KL divergence on the scale of the filter's error in dB.
_VARIETY = Variety(stretch=0.15, recorded_noise=0.95, snr=(-5.0, 14.0))
_GENTLE_EXPONENT = 0.6  # Leaves less of the speech in what is taken for the noise.


def adapt(
    inputs: RecordingInputs, config: Config, start: Model | None, progress: Progress
) -> Model:
    """Train from `start`, or from ANMF bases. If that helps nothing, the start is handed back."""
    speech, noise, noisy = _material(inputs, config, start, progress)
    (speech, held_speech), (noise, held_noise) = hold_out(speech), hold_out(noise)
    variety = _VARIETY if start and noise else Variety()
    mixer = Mixer(speech, noise, config.stft, variety)
    first = start.unrolled if start and start.unrolled else deep.anmf_start(mixer, config)

    descent = Descent({name: value.copy() for name, value in first.parameters.items()})
    tau_A = config.source("speech").adversarial_weight
    rival = _adversarial_gradient(first, mixer, noisy, tau_A) if noisy and tau_A else None
    losses = []
    for loss in deep.descend(descent, mixer, first, config, rival):
        losses.append(loss)
        progress("Training", descent.steps, config.steps)

    history = {"deep": np.array(losses)}
    # A deep start takes the new floor and exponent, so that only the training is judged.
    old = start if start and not start.unrolled else deep_model(config, first, history)
    new = deep_model(config, replace(first, parameters=descent.parameters), history)
    judge = Mixer(
        held_speech, held_noise, config.stft, replace(variety, stretch=0, recorded_noise=1)
    )
    before, after = _scores([old, new], judge)
    if after > before:
        return replace(new, held_out={"before": before, "after": after})
    return replace(old, held_out={"before": before, "after": before})


def _material(
    inputs: RecordingInputs, config: Config, start: Model | None, progress: Progress
) -> tuple[list[Array], list[Array], list[Array]]:
    """Clips of speech, of noise and of noisy speech. Denoising the last supplies the others."""
    rng = np.random.default_rng(config.seed)

    def read(data: Recordings | None, label: str) -> list[Array]:
        if not data:
            return []
        seconds = _SECONDS_READ * max(1, config.steps / Config.steps)
        return read_clips(data, config.sample_rate, seconds, rng, label, progress)

    speech, noise = (read(inputs.sources.get(name), f"the {name}") for name in DENOISING_SOURCES)
    noisy = read(inputs.adversarial, "the noisy speech") + read(inputs.paired, "the mixtures")
    if not speech and not noisy:
        raise AnmfError("training needs some speech, clean or noisy, as well as the noise")
    finder, has_clean = start or load_model(), bool(speech)
    if has_clean and finder.unrolled:
        finder = replace(finder, config=replace(finder.config, gain_exponent=_GENTLE_EXPONENT))
    for done, clip in enumerate(noisy):
        progress("Finding the noise", done, len(noisy))
        (kept,), (removed,) = Denoiser(finder).split(clip[None], config.sample_rate)
        noise.append(levelled(removed))
        if not has_clean:
            speech.append(levelled(kept))
    return speech, noise, noisy


def _adversarial_gradient(
    model: Unrolled, mixer: Mixer, noisy: list[Array], tau_A: float
) -> Callable[[Arrays, np.random.Generator], Arrays]:
    """ANMF's objective on the speech atoms that rebuild the speech: fit the clean recordings
    well and the noisy ones badly. Its gradient is added to that of the filter's error."""
    name, atoms = f"log_basis{model.layout.updates}", model.layout.speech_atoms
    stft, bands = mixer.stft, model.bands

    def frames(rng: np.random.Generator, clips: list[Array]) -> Array:
        spectra = stft.forward(synthesis.excerpt(rng, clips, 96 * stft.hop_length))
        return forward.compress(bands.pool(abs(spectra) ** 2) / bands.widths).T

    def gradient(parameters: Arrays, rng: np.random.Generator) -> Arrays:
        W = np.exp(parameters[name][:atoms]).T
        total = np.zeros_like(parameters[name])
        for clips, weight in ((list(mixer.speech), 1.0), (noisy, -tau_A)):
            U = frames(rng, clips)
            H = updates.initial_activations(U, W)
            updates.update_activations(U, W, H, 0.0, "kl", iterations=8)
            plus, minus = updates.gradient_parts(U, W, H, "kl")
            total[:atoms] += _ANMF_WEIGHT * weight * (W * (plus - minus)).T
        return {name: total}

    return gradient


def _scores(models: list[Model], mixer: Mixer) -> list[float]:
    """The mean SI-SDR of what `denoise` makes of a fixed set of the mixer's mixtures."""
    rng, stft = np.random.default_rng(0), mixer.stft
    scores = []
    for _ in range(_SCORED_MIXTURES):
        speech, noise = stft.inverse(np.stack(mixer.draw(rng)), (FRAMES - 1) * stft.hop_length)
        if speech.any():
            outputs = (
                Denoiser(m).split((speech + noise)[None], stft.sample_rate)[0][0] for m in models
            )
            scores.append([si_sdr(speech, output) for output in outputs])
    # Past 30 dB nobody hears a difference, and clean cases would swamp the mean.
    return [float(mean) for mean in np.minimum(scores, 30).mean(axis=0)]
