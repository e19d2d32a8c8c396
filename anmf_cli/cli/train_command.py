"""`anmf train`."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.cli import console, options
from anmf_cli.cli.options import option
from anmf_cli.formats.config import merged
from anmf_cli.formats.model import Model, save_model
from anmf_cli.system.atomic import check_writable


def train(
    speech: options.Speech = None,
    adversarial: options.Adversarial = None,
    noise: options.Noise = None,
    source: options.Sources = None,
    paired: options.Paired = None,
    method: options.MethodOption = None,
    config: options.ConfigOption = None,
    assignments: options.Assignments = None,
    start: Annotated[
        str | None,
        option("--start", "MODEL", "A file, bundled, best or none. For deep: bundled."),
    ] = None,
    seed: options.Seed = None,
    force: Annotated[bool, options.flag("--force", "Train although SPEECH seems noisy.")] = False,
    output: Annotated[
        Path, option("--output -o", "M.npz", "The model to write.")
    ] = options.DEFAULT_MODEL,
) -> None:
    """Learn a voice and its noise. By default this adapts the bundled model."""
    from anmf_cli.formats.toml_files import read_settings
    from anmf_cli.tasks.train import train as train_model

    sources = options.source_paths(speech, noise, source)
    if not sources and not adversarial:
        raise typer.BadParameter("give clean SPEECH, --adversarial NOISY, or both")
    settings = merged(
        read_settings(config), options.overrides(assignments, method=method, seed=seed)
    )
    check_writable(output)
    started = time.perf_counter()
    with console.progress_bar() as progress:
        model = train_model(
            sources=sources, adversarial=adversarial, paired=paired, config=settings, start=start,
            progress=progress, force=force,
        )  # fmt: skip
    save_model(model, output)
    if model.held_out:
        _report_scores(model, has_clean="speech" in sources)
    elapsed = time.perf_counter() - started
    console.say(
        f"Wrote {output}: {model.method} model of {', '.join(model.sources)}, in {elapsed:.0f} s"
    )
    console.say(f"Next: {_next_command(model, output)}")


def _report_scores(model: Model, has_clean: bool) -> None:
    before, after = model.held_out["before"], model.held_out["after"]
    console.say(f"Held-out SI-SDR: {before:.2f} dB before, {after:.2f} dB after")
    if not has_clean:
        console.say("With no clean speech, that is measured against speech denoised beforehand.")
    if after <= before:
        console.say("Training did not help, so the model is the one it started from.")


def _next_command(model: Model, output: Path) -> str:
    is_found = output == options.DEFAULT_MODEL and not os.environ.get("ANMF_MODEL")
    flag = "" if is_found else f" --model {console.quoted(output)}"
    if model.denoises:
        return f"anmf denoise in.wav out.wav{flag}"
    files = "mixture.wav -o parts" if model.is_audio else "mixture.npy -o parts.npz"
    return f"anmf separate {files}{flag}"
