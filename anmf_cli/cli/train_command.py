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
    only_this_voice: Annotated[
        bool, options.flag("--only-this-voice", "Take other people away too.")
    ] = False,
    others: Annotated[
        Path | None, option("--others", "SPEECH", "Those people, if you have recordings of them.")
    ] = None,
    live: Annotated[bool, options.flag("--live", "Make a model for live sound.")] = False,
    method: options.MethodOption = None,
    config: options.ConfigOption = None,
    assignments: options.Assignments = None,
    start: Annotated[
        str | None,
        option("--start", "MODEL", "A file, bundled, best, live or none. For deep: bundled."),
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
        read_settings(config),
        options.overrides(
            assignments, method=method, seed=seed, only_this_voice=only_this_voice or None
        ),
    )
    check_writable(output)
    started = time.perf_counter()
    with console.progress_bar() as progress:
        model = train_model(
            sources=sources, adversarial=adversarial, paired=paired, config=settings, start=start,
            progress=progress, force=force, others=others, live=live,
        )  # fmt: skip
    save_model(model, output)
    if model.held_out:
        _report_scores(model, has_clean=bool(sources.keys() - {"noise"}))
    elapsed = time.perf_counter() - started
    console.say(
        f"Wrote {output}: {model.method} model of {', '.join(model.sources)}, in {elapsed:.0f} s"
    )
    console.say(f"Next: {_next_command(model, output)}")


def _report_scores(model: Model, has_clean: bool) -> None:
    before, after = model.held_out["before"], model.held_out["after"]
    is_personal = "bundled" not in model.held_out
    beside = " beside another voice" * is_personal
    console.say(f"Held-out SI-SDR{beside}: {before:.2f} dB before, {after:.2f} dB after")
    if model.config.only_this_voice:
        stranger, speaker = (model.held_out[f"{who}_falls"] for who in ("stranger", "speaker"))
        console.say(
            f"A stranger alone falls by {stranger:.0f} dB; "
            f"the speaker alone keeps {min(1, 10 ** (-speaker / 10)):.0%} of their energy"
        )
    if not has_clean:
        console.say("With no clean speech, that is measured against speech denoised beforehand.")
    if after <= before and not is_personal:
        console.say("Training did not help, so the model is the one it started from.")


def _next_command(model: Model, output: Path) -> str:
    is_found = output == options.DEFAULT_MODEL and not os.environ.get("ANMF_MODEL")
    flag = "" if is_found else f" --model {console.quoted(output)}"
    if model.denoises and model.is_causal:
        return f"anmf live{flag}"
    if model.denoises:
        return f"anmf denoise in.wav out.wav{flag}"
    files = "mixture.wav -o parts" if model.is_audio else "mixture.npy -o parts.npz"
    return f"anmf separate {files}{flag}"
