"""Training a model on what the user has."""

from collections.abc import Mapping
from typing import Any

from anmf_cli.formats.config import (
    checked,
    merged,
)
from anmf_cli.formats.data import DataLike, open_data
from anmf_cli.formats.model import Model, PathLike
from anmf_cli.formats.toml_files import ConfigLike, read_settings
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.training.inputs import Inputs, gather_inputs
from anmf_cli.training.recipe import train_on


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
    **settings: Any,
) -> Model:
    """Train a model. Data is a file, a folder, a features file, or a matrix with a sample a row.

    `adversarial` is unpaired mixtures, and `paired` is mixtures named like their sources.
    `sources` names any other sources. `config` is a TOML file, a preset or a dict, and further
    keywords such as `method` and `seed` override it. `start` is a model to go on from, or
    "none"; by default the deep method starts from the bundled model.
    `progress(task, done, total)` is called as the work goes on.
    """
    inputs = open_inputs({"speech": speech, "noise": noise, **(sources or {})}, adversarial, paired)
    chosen = merged(read_settings(config), checked(settings, "the options"))
    return train_on(inputs, chosen, start, progress)


def open_inputs(
    sources: Mapping[str, DataLike | None], adversarial: DataLike | None, paired: DataLike | None
) -> Inputs:
    return gather_inputs(
        {name: open_data(data) for name, data in sources.items() if data is not None},
        *(None if data is None else open_data(data) for data in (adversarial, paired)),
    )
