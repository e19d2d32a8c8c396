"""Adapting a deep model to a user's voice and noise."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Model, deep_model, load_model
from anmf_cli.system.progress import Progress
from anmf_cli.training import judging
from anmf_cli.training.course import Course
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.material import Material, read_material
from anmf_cli.training.strangers import read_strangers
from anmf_cli.training.vetting import check_voice

# More than a run of the default length gets through; a large folder then costs no more time.
_SECONDS_READ = 600
# Of speech, in each round. More would learn the recordings, and lose other words.
_STEPS_PER_SECOND, _ONE_VOICE_STEPS_PER_SECOND = 6, 3


def adapt(
    inputs: RecordingInputs,
    config: Config,
    start: Model | None,
    progress: Progress,
    chosen: Collection[str],
) -> Model:
    """Train from `start`, or from ANMF bases. If that helps nothing, the start is handed back.

    The settings that are `chosen` stay as they are. Other `steps` and `gain_exponent` may change.
    """
    bundled = load_model("live" if config.stft.is_live else None)
    finder = start if start and not inputs.voices else bundled
    seconds = _SECONDS_READ * max(1, config.steps / Config.steps)
    given = read_material(inputs, config, finder, seconds, progress)
    material = given.heard_by(finder, config.stft, progress)
    _check_voices(inputs, material, config)
    learned = start.unrolled if start else None
    is_personal = config.only_this_voice or bool(inputs.voices)
    if "steps" not in chosen and learned and not inputs.voices:
        pace = _ONE_VOICE_STEPS_PER_SECOND if config.only_this_voice else _STEPS_PER_SECOND
        each = min(config.steps, math.ceil(pace * material.speech_seconds(config.sample_rate)))
        rounds = 2 if material.noisy and not is_personal else 1
        config = replace(config, steps=rounds * each)
    bank = read_strangers(config.sample_rate) if config.only_this_voice else []
    sounds, held = material.sounds(bank)

    course, applied = Course(config, progress), config
    if start and learned and not is_personal:
        first, trained = learned, course.adapted(start, given, material)
        # The default's exponent is gentler than the one that is trained, for voices it never heard.
        if "gain_exponent" not in chosen and config.gain_exponent == bundled.config.gain_exponent:
            applied = replace(config, gain_exponent=1.0)
    else:
        first, trained = course.taught(start, material, sounds)

    history = {"deep": np.array(course.losses)}
    # A deep start takes the chosen floor and exponent, so that they are not what is judged.
    old = deep_model(config, first, history, inputs.voices)
    new = deep_model(applied, trained, history, inputs.voices)
    if is_personal:
        return replace(new, held_out=judging.voice_report(old, new, held))
    old = start if start and not learned else old
    before, after, usual = judging.scores([old, new, bundled], held, config.stft, material.snr)
    judging.warn_if_behind(
        max(before, after), usual, "held-out data", "live" if bundled.is_causal else "bundled"
    )
    held_out = {"before": before, "after": max(before, after), "bundled": usual}
    return replace(new if after > before else old, held_out=held_out)


def _check_voices(inputs: RecordingInputs, material: Material, config: Config) -> None:
    rate = config.sample_rate
    for name, clips in zip(inputs.voices, material.voices, strict=True):
        check_voice(clips, rate, inputs.sources[name].label)
    if config.only_this_voice:
        check_voice(material.speech, rate, inputs.sources["speech"].label)
