"""Training a model on what the user has."""

import warnings
from collections.abc import Mapping
from typing import Any

from anmf_cli.formats.config import (
    checked,
    merged,
)
from anmf_cli.formats.data import DataLike, is_bare_sound, open_data
from anmf_cli.formats.model import Model, PathLike, load_model
from anmf_cli.formats.toml_files import ConfigLike, read_settings
from anmf_cli.system.cores import single_threaded_blas
from anmf_cli.system.errors import AnmfWarning
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.training import judging
from anmf_cli.training.inputs import Inputs, RecordingInputs, gather_inputs
from anmf_cli.training.material import read_material
from anmf_cli.training.recipe import resolve, train_as
from anmf_cli.training.studio import Sounds
from anmf_cli.training.vetting import check_speech

_COMPARED_SECONDS = 60


def train(
    speech: DataLike | None = None,
    *,
    adversarial: DataLike | None = None,
    noise: DataLike | None = None,
    sources: Mapping[str, DataLike] | None = None,
    paired: DataLike | None = None,
    config: ConfigLike = None,
    start: Model | PathLike | None = None,
    progress: Progress = no_progress,
    force: bool = False,
    others: DataLike | None = None,
    live: bool = False,
    **settings: Any,
) -> Model:
    """Train a model. Data is a file, a folder, features, `(samples, rate)`, a list of those, or a
    matrix with a sample a row. Bare arrays of samples take their rate from `sample_rate`.

    `adversarial` is unpaired mixtures, and `paired` is mixtures named like their sources.
    `sources` names any other sources. `config` is a TOML file, a preset or a dict, and further
    keywords such as `method` and `seed` override it. `start` is a model to go on from, or
    "none"; by default the deep method starts from the bundled model.
    `progress(task, done, total)` is called as the work goes on. Speech that is not clean is
    refused, unless `force` is set.

    With `only_this_voice=True` the model takes other people away too, above all those in `others`.
    With `live`, it is one that `LiveDenoiser` can use.
    """
    named = {"speech": speech, "noise": noise, **(sources or {})}
    has_samples = any(map(is_bare_sound, (*named.values(), adversarial, paired, others)))
    inputs = open_inputs(
        named,
        adversarial,
        paired,
        settings.pop("sample_rate", None) if has_samples else None,
        others,
    )
    chosen = merged(read_settings(config), checked(settings, "the options"))
    recipe = resolve(inputs, chosen, start, live)
    if not (isinstance(inputs, RecordingInputs) and inputs.is_speech):
        return train_as(inputs, recipe, progress)
    bundled = load_model()
    if not force:
        check_speech(inputs, bundled)
    model = train_as(inputs, recipe, progress)
    if not model.held_out and model.denoises:
        _compare(model, bundled, inputs)
    return model


def open_inputs(
    sources: Mapping[str, DataLike | None],
    adversarial: DataLike | None,
    paired: DataLike | None,
    sample_rate: int | None = None,
    others: DataLike | None = None,
) -> Inputs:
    return gather_inputs(
        {name: open_data(data, sample_rate) for name, data in sources.items() if data is not None},
        *(
            None if data is None else open_data(data, sample_rate)
            for data in (adversarial, paired, others)
        ),
    )


def _compare(model: Model, bundled: Model, inputs: RecordingInputs) -> None:
    """The paper's methods train on all the data. So they have heard these sounds, though not in
    these mixtures, and can only do worse on others."""
    with warnings.catch_warnings(action="ignore", category=AnmfWarning), single_threaded_blas():
        material = read_material(inputs, bundled.config, bundled, _COMPARED_SECONDS, no_progress)
        material = material.heard_by(bundled, stft := bundled.config.stft)
        sounds = Sounds(material.speech, material.noise)
        own, usual = judging.scores([model, bundled], sounds, stft, material.snr, 16)
    judging.warn_if_behind(own, usual, "new mixtures of your recordings")
