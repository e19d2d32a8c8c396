"""The commands put together, and what becomes of errors and warnings."""

import sys
import warnings
from typing import Annotated

import typer

from anmf_cli import __version__
from anmf_cli.cli import (
    console,
    denoise_command,
    evaluate_command,
    extract_command,
    inspect_command,
    live_command,
    mix_command,
    separate_command,
    train_command,
    tune_command,
)
from anmf_cli.system.cores import keep_freed_memory
from anmf_cli.system.errors import AnmfError, AnmfWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(denoise_command.denoise)
app.command()(train_command.train)
app.command()(live_command.live)
app.command()(separate_command.separate)
app.command()(evaluate_command.evaluate)
app.command()(extract_command.extract_features)
app.command()(mix_command.mix)
app.command()(tune_command.tune)
app.command()(inspect_command.inspect)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"anmf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Remove noise from speech with adversarial non-negative matrix factorisation."""


def run() -> None:
    keep_freed_memory()
    warnings.simplefilter("always", AnmfWarning)
    warnings.showwarning = lambda message, *_, **__: console.warning(str(message))
    try:
        app(prog_name="anmf")
    except AnmfError as error:
        console.error(str(error))
        sys.exit(1)
    except MemoryError:
        console.error("out of memory")
        sys.exit(1)
