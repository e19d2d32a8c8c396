"""`anmf tune`."""

from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.cli import console, options
from anmf_cli.cli.options import option
from anmf_cli.formats.config import checked, merged
from anmf_cli.system.atomic import check_writable


def tune(
    paired: Annotated[
        Path, option("--paired", "MIXTURES", "Mixtures named like their sources, to score on.")
    ],
    speech: options.Speech = None,
    adversarial: options.Adversarial = None,
    noise: options.Noise = None,
    source: options.Sources = None,
    method: options.MethodOption = None,
    config: Annotated[
        str, option("--config", "TOML", "A config with a table called search.")
    ] = "search",
    assignments: options.Assignments = None,
    trials: Annotated[int, option("--trials", "N", "Settings to try.", min=1, max=100_000)] = 15,
    folds: Annotated[
        int, option("--folds", "N", "For methods that train on the pairs.", min=2)
    ] = 3,
    weight: Annotated[
        list[str] | None, option("--weight", "NAME=W", "A source's weight in the score.")
    ] = None,
    jobs: options.Jobs = None,
    seed: options.Seed = None,
    output: Annotated[Path, option("--output -o", "TOML", "The config to write.")] = Path(
        "anmf-tuned.toml"
    ),
) -> None:
    """Search at random for the best settings, and write them as a config for train."""
    from anmf_cli.formats.toml_files import read_table, write_settings
    from anmf_cli.tasks.train import open_inputs
    from anmf_cli.tasks.tune import tune as search

    try:
        weights = {name: float(w) for name, w in options.named_values(weight, "--weight").items()}
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--weight") from error
    table = read_table(config)
    space = table.pop("search", {})
    settings = merged(
        checked(table, config), options.overrides(assignments, method=method, seed=seed)
    )
    inputs = open_inputs(options.source_paths(speech, noise, source), adversarial, paired)
    check_writable(output)
    with console.progress_bar() as progress:
        ranked = search(
            inputs, settings, space, trials=trials, folds=folds, weights=weights, jobs=jobs,
            progress=progress,
        )  # fmt: skip
    write_settings(ranked[0].settings, output)
    console.print_table(
        ["SI-SDR (dB)" if inputs.is_audio else "PSNR (dB)", *ranked[0].drawn],
        ([f"{trial.score:.2f}", *map(str, trial.drawn.values())] for trial in ranked),
    )
    console.say(
        f"Wrote {output}. Next: anmf train on the same data, with --config {console.quoted(output)}"
    )
