"""`anmf extract-features` and `anmf mix`, which prepare data for the other commands."""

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
    from anmf_cli.extraction import extract_features as extract
    from anmf_cli.formats.config_file import read_settings

    if model and (config or assignments):
        raise typer.BadParameter("take the settings from --model, or from --config and --set")
    settings = make_config(read_settings(config), options.overrides(assignments))
    stft = (load_model(model).config if model else settings).stft
    with console.progress_bar() as progress:
        count = extract(inputs, output, stft, progress)
    console.say(f"Wrote {output}: {console.counted(count, 'clip')}, {stft}")


def mix(
    speech: Annotated[Path, argument("SPEECH", "Clean recordings.")],
    noise: Annotated[Path, argument("NOISE", "Recordings of noise.")],
    output: Annotated[Path, option("--output -o", "OUT", "Gets clean/, noise/ and noisy/.")],
    snr: Annotated[
        list[float] | None,
        option("--snr", "DB", "Repeat it, and the clips take each in turn. Default: 5."),
    ] = None,
    seed: options.Seed = None,
) -> None:
    """Make pairs of clean and noisy recordings at chosen SNRs."""
    from anmf_cli.mixing import mix as mix_files

    with console.progress_bar() as progress:
        count = mix_files(speech, noise, output, snr or [5.0], seed or 0, progress)
    console.say(
        f"Wrote {console.counted(count, 'clip')} to each of clean, noise and noisy in {output}"
    )
