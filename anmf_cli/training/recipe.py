"""Settling the settings and the start, then handing over to the method."""

from dataclasses import asdict, dataclass

from anmf_cli.audio.stft import LIVE_STFT
from anmf_cli.formats.config import (
    AUDIO_DEFAULTS,
    NO_LIMIT,
    STFT_KEYS,
    Config,
    Settings,
    make_config,
)
from anmf_cli.formats.model import Model, PathLike, as_model
from anmf_cli.system.cores import single_threaded_blas
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.training.factorisation import factorise
from anmf_cli.training.inputs import Inputs, RecordingInputs

NO_START = "none"

# Another source is a far stronger rival than a mixture, which is half the source itself.
_AMONG_SOURCES: Settings = {"adversarial_weight": 0.1}
_PLAIN_LIMIT: Settings = {"max_attenuation": 40.0, "steady_attenuation": NO_LIMIT}
_DEEP_DEFAULTS: Settings = _PLAIN_LIMIT | {"gain_exponent": 1.3, "keep_gated_words": False}
_SCRATCH_DEFAULTS: Settings = {"learning_rate": 6e-3, "sources": {"noise": {"atoms": 32}}}
_ONE_VOICE_DEFAULTS: Settings = {
    "steps": 900,
    "learning_rate": 2.5e-3,
    "gain_exponent": 1.0,
}
_VOICES_DEFAULTS: Settings = _ONE_VOICE_DEFAULTS | {"steps": 500}
_LIVE_SETTINGS: Settings = asdict(LIVE_STFT)
_WINDOWED_KEYS = {"steady_attenuation", "keep_gated_words"}
_DEEP_ONLY_KEYS = {"steps", "learning_rate", *_WINDOWED_KEYS}
_DEEP_KEYS = {
    "method", "seed", "adversarial_weight", "max_attenuation", "gain_exponent", "remove_buzz",
    "only_this_voice", "sources",
    *STFT_KEYS, *_DEEP_ONLY_KEYS,
}  # fmt: skip


@dataclass(frozen=True)
class Recipe:
    config: Config
    start: Model | None
    chosen: frozenset[str]
    """The settings that somebody asked for."""


def train_as(inputs: Inputs, recipe: Recipe, progress: Progress = no_progress) -> Model:
    config, first = recipe.config, recipe.start
    # BLAS threads wait for each other by spinning, which is ruinous on a busy machine.
    with single_threaded_blas():
        if config.method != "deep":
            return factorise(inputs, config, first, progress)
        if not (isinstance(inputs, RecordingInputs) and (inputs.is_speech or inputs.voices)):
            raise AnmfError(
                "deep trains on recordings of speech and noise, or of two or more voices; "
                "try --method anmf"
            )
        from anmf_cli.training.adaptation import adapt

        return adapt(inputs, config, first, progress, recipe.chosen)


def resolve(
    inputs: Inputs, settings: Settings, start: Model | PathLike | None, live: bool = False
) -> Recipe:
    """The full config for these inputs, and the model to start from."""
    first = (
        None
        if start is None or (isinstance(start, str) and start.lower() == NO_START)
        else as_model(start)
    )
    usual = "deep" if inputs.is_speech or live else "anmf" if inputs.paired is None else "d+anmf"
    method = settings.get("method", first.method if first else usual)
    if method == "deep" and start is None:
        first = as_model("live" if live else None)
    if live and (method != "deep" or (first and not first.is_causal)):
        raise AnmfError("--live trains the deep method from a live model; drop --method or --start")
    if first and first.unrolled and method != "deep":
        raise AnmfError(f"{method} cannot start from a deep model")

    layers: list[Settings] = [{"method": method}]
    if inputs.is_audio:
        layers.append(
            AUDIO_DEFAULTS | ({} if inputs.is_speech else {"sources": {}, "fitted_atoms": 0})
        )
        layers.append(_LIVE_SETTINGS if live else {})
        if method != "deep" and (len(inputs.sources) > 1 or inputs.paired is not None):
            layers.append(_AMONG_SOURCES)
    inherited: Settings = {}
    if first:
        keys = (
            *STFT_KEYS,
            "remove_buzz",
            "only_this_voice",
            *(_DEEP_DEFAULTS if first.unrolled else ["power"]),
        )
        inherited = {key: value for key, value in asdict(first.config).items() if key in keys}
    used = set(settings) - _DEEP_ONLY_KEYS
    if method == "deep":
        from_scratch = not (first and first.unrolled)
        layers += [_DEEP_DEFAULTS, _SCRATCH_DEFAULTS if from_scratch else {}]
        if not inputs.is_speech:
            inherited |= _VOICES_DEFAULTS
        elif (inherited | settings).get("only_this_voice"):
            inherited |= _ONE_VOICE_DEFAULTS
        used = _DEEP_KEYS | ({"atoms", "sparsity"} if from_scratch else set())
        if live or (first and first.is_causal):
            used -= _WINDOWED_KEYS
    if unused := sorted(set(settings) - used):
        warn(f"{method} makes no use of {', '.join(unused)}; is that the method you meant?")

    config = make_config(*layers, inherited, settings)
    if first and inputs.is_audio and first.config.stft != config.stft:
        raise AnmfError(
            f"the config asks for {config.stft}, but the start model has {first.config.stft}; "
            f"use --start {NO_START}, or another --method"
        )
    _check_voices(inputs, config, first)
    # Nobody extracts features with the live window, and deep turns them back into sound anyway.
    if isinstance(inputs, RecordingInputs) and config.stft != LIVE_STFT:
        for data in inputs.given:
            data.check_fit(config.stft, "the start model" if first else "the config")
    return Recipe(config, first, frozenset(settings))


def _check_voices(inputs: Inputs, config: Config, first: Model | None) -> None:
    if inputs.others is not None and not config.only_this_voice:
        raise AnmfError("--others goes with --only-this-voice")
    if config.only_this_voice and config.method != "deep":
        raise AnmfError(f"--only-this-voice needs the deep method, not {config.method}")
    if config.only_this_voice and not (inputs.is_speech and "speech" in inputs.sources):
        raise AnmfError("--only-this-voice needs clean speech of that voice, and no other --source")
    voices = first.sources[: first.unrolled.layout.voices] if first and first.unrolled else ()
    if voices and voices != tuple(name for name in inputs.sources if name != "noise"):
        raise AnmfError(
            f"the start model tells apart {', '.join(voices)}; give those sources, in that order"
        )
