"""Adapting a deep model to a user's voice and noise."""

import math
from dataclasses import replace

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Model, Unrolled, deep_model, load_model
from anmf_cli.solver import updates
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.solver.unrolled.levels import compress
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.progress import Progress
from anmf_cli.training import deep, judging, synthesis
from anmf_cli.training.clatter import made_up_events
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.material import Material, read_material
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import Emphasis
from anmf_cli.training.strangers import read_strangers
from anmf_cli.training.studio import Sounds, Studio, Variety
from anmf_cli.training.vetting import check_voice

# More than a run of the default length gets through; a large folder then costs no more time.
_SECONDS_READ = 600
# Of speech. More would learn the recordings, and lose other words; guests put that off.
_STEPS_PER_SECOND, _ONE_VOICE_STEPS_PER_SECOND = 6, 3
# With so much speech, half the voices are guests, and a model keeps half the way that it went.
_HALF_TRUSTED_SECONDS = 20
_FEWEST_GUESTS = 0.2  # With fewer, a model learns to take other people for noise.
_ANMF_WEIGHT = 0.05  # Puts a frame's KL divergence on the scale of the filter's error in dB.
_VARIETY = Variety(stretch=0.15, events=0.08, recorded_noise=0.95, snr=(-5.0, 14.0))
_WITHOUT_NOISE = Variety(stretch=0.3)
# A refiner would take most of the time, the clips have no treble to retouch, and the forecasts
# fit themselves to each recording. Only those gain by a longer window.
_NOT_ADAPTED = {
    "refiner_layers": 0, "retouch_layers": 0, "note_bands": 0, "tail_bands": 0, "window_span": 1,
}  # fmt: skip
# About what the offline models ended with. Other weights would spend steps on undoing that. But
# the default's whole charge for contested speech takes away all the gain on one of the tasks.
_OFFLINE_EMPHASIS = Emphasis(disturbance=28, intelligibility=46, deletion=1200, contested=0.06)


def adapt(
    inputs: RecordingInputs,
    config: Config,
    start: Model | None,
    progress: Progress,
    may_shorten: bool,
) -> Model:
    """Train from `start`, or from ANMF bases. If that helps nothing, the start is handed back.

    With `may_shorten`, little speech gets fewer steps than the config has.
    """
    bundled = load_model("live" if config.stft.is_live else None)
    finder = start if start and not inputs.voices else bundled
    seconds = _SECONDS_READ * max(1, config.steps / Config.steps)
    material = read_material(inputs, config, finder, seconds, progress)
    sounds, held = _sounds(inputs, material, config)
    heard = sum(map(len, material.speech)) / config.sample_rate
    learned = start.unrolled if start else None
    if may_shorten and learned and not inputs.voices:
        pace = _ONE_VOICE_STEPS_PER_SECOND if config.only_this_voice else _STEPS_PER_SECOND
        config = replace(config, steps=min(config.steps, math.ceil(pace * heard)))
    is_personal = config.only_this_voice or bool(inputs.voices)
    variety = _VARIETY if start and sounds.noise else _WITHOUT_NOISE if is_personal else Variety()
    trust, guests = heard / (heard + _HALF_TRUSTED_SECONDS), None
    if learned and not is_personal:
        guests = Studio(Sounds(read_strangers(config.sample_rate)), config.stft, Variety())
        variety = replace(variety, guests=max(_FEWEST_GUESTS, 1 - trust))
    if learned:
        sounds = replace(sounds, events=made_up_events(config.sample_rate))
    studio = Studio(sounds, config.stft, variety, guests)
    first = learned or deep.anmf_start(studio, config)
    if is_personal:  # Every step is needed for the voices, and these heads know nothing of them.
        first = first.grown(voices=len(inputs.voices), echo_layers=0, **_NOT_ADAPTED)

    emphasis = _OFFLINE_EMPHASIS if learned and not learned.layout.causal else Emphasis()
    objective = Objective(first.grown(**_NOT_ADAPTED), studio, emphasis)
    parameters, losses = _trained(objective, material.noisy, config, progress)
    trained = replace(first, parameters=first.parameters | parameters)
    if learned and not is_personal:
        # Most of what is learned comes early on the way, and most of what is forgotten late.
        trained = first.towards(trained, trust)
    history = {"deep": np.array(losses)}
    # A deep start takes the new floor and exponent, so that only the training is judged.
    old = deep_model(config, first, history, inputs.voices)
    new = deep_model(config, trained, history, inputs.voices)
    if is_personal:
        return replace(new, held_out=judging.voice_report(old, new, held))
    old = start if start and not learned else old
    before, after, usual = judging.scores([old, new, bundled], held, config.stft)
    judging.warn_if_behind(
        max(before, after), usual, "held-out data", "live" if bundled.is_causal else "bundled"
    )
    held_out = {"before": before, "after": max(before, after), "bundled": usual}
    return replace(new if after > before else old, held_out=held_out)


def _sounds(inputs: RecordingInputs, material: Material, config: Config) -> tuple[Sounds, Sounds]:
    """To train on, and held out."""
    rate = config.sample_rate
    for name, clips in zip(inputs.voices, material.voices, strict=True):
        check_voice(clips, rate, inputs.sources[name].label)
    if config.only_this_voice:
        check_voice(material.speech, rate, inputs.sources["speech"].label)
    return material.sounds(read_strangers(rate) if config.only_this_voice else [])


def _trained(
    objective: Objective, noisy: list[Array], config: Config, progress: Progress
) -> tuple[Arrays, list[float]]:
    own, studio = objective.model, objective.studio
    # The clips have no treble to train its head on.
    descent = Descent({k: v for k, v in own.parameters.items() if not k.startswith("treble")})
    tau_A = config.source("speech").adversarial_weight
    rival = _adversarial_gradient(own, studio, noisy, tau_A) if noisy and tau_A else None
    losses = []
    for loss in deep.descend(descent, objective, config, rival):
        losses.append(loss)
        progress("Training", descent.steps, config.steps)
    return descent.parameters, losses


def _adversarial_gradient(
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
