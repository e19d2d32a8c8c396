"""`anmf mix`."""

from pathlib import Path
from typing import Annotated

from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option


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
    from anmf_cli.tasks.mix import mix as mix_files

    with console.progress_bar() as progress:
        count = mix_files(speech, noise, output, snr or [5.0], seed or 0, progress)
    console.say(
        f"Wrote {console.counted(count, 'clip')} to each of clean, noise and noisy in {output}"
    )
