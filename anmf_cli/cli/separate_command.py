"""`anmf separate`."""

from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option
from anmf_cli.formats.model import load_model


def separate(
    mixture: Annotated[Path, argument("MIXTURE", "A file, a folder, features or a matrix.")],
    output: Annotated[
        Path, option("--output -o", "OUT", "A folder for audio, or a .npz for arrays.")
    ],
    model: options.ModelOption = None,
    projection: Annotated[
        bool,
        typer.Option("--projection", help="Project on each basis (P-NMF), with no Wiener filter."),
    ] = False,
) -> None:
    """Split mixtures into one recording for each of a model's sources."""
    from anmf_cli.tasks.separate import separate_files

    loaded = load_model(options.choose_model(model))
    options.say_if_personal(loaded)
    with console.progress_bar() as progress:
        separate_files(mixture, output, loaded, projection, progress)
    console.say(f"Wrote {', '.join(loaded.sources)} to {output}")
