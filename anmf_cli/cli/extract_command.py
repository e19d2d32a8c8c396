"""`anmf extract-features`."""

from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option
from anmf_cli.formats.config import make_config
from anmf_cli.formats.model import load_model


def extract_features(
    inputs: Annotated[list[Path], argument("IN...", "Files and folders.")],
    output: Annotated[Path, option("--output -o", "F.npz", "The features file to write.")],
    config: options.ConfigOption = None,
    assignments: options.Assignments = None,
    model: Annotated[
        Path | None, option("--model -m", "M.npz", "Use this model's STFT settings.")
    ] = None,
) -> None:
    """Save the STFTs of recordings, with their phase, for the other commands to read."""
    from anmf_cli.formats.toml_files import read_settings
    from anmf_cli.tasks.extract import extract_features as extract

    if model and (config or assignments):
        raise typer.BadParameter("take the settings from --model, or from --config and --set")
    settings = make_config(read_settings(config), options.overrides(assignments))
    stft = (load_model(model).config if model else settings).stft
    with console.progress_bar() as progress:
        count = extract(inputs, output, stft, progress)
    console.say(f"Wrote {output}: {console.counted(count, 'clip')}, {stft}")
