"""`anmf denoise` on a folder: progress, failures and a summary."""

import time
from contextlib import closing
from pathlib import Path

import typer

from anmf_cli.cli import console
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.tasks.jobs import Setup, plan, run_jobs, unfinished


def denoise_folder(
    source: Path,
    output: Path,
    residual: Path | None,
    denoiser: Denoiser,
    model_path: Path | None,
    workers: int | None,
    resume: bool,
    scheduler: str | None,
) -> None:
    planned = plan(source, output, residual)
    jobs = unfinished(planned) if resume else planned
    setup = Setup(model_path, denoiser.max_attenuation, denoiser.noise_power)
    started, seconds, failed = time.perf_counter(), 0.0, 0
    outcomes = run_jobs(jobs, setup, workers, scheduler)
    with console.progress_bar() as progress, closing(outcomes):
        progress("Denoising", 0, len(jobs))
        for done, outcome in enumerate(outcomes, 1):
            for message in outcome.warnings:
                console.warning(message)
            if outcome.error:
                console.error(outcome.error)
                failed += 1
            seconds += outcome.seconds
            progress("Denoising", done, len(jobs))
    summary = [
        f"Wrote {console.counted(len(jobs) - failed, 'file')} to {output}: "
        f"{seconds:.1f} s of audio in {time.perf_counter() - started:.2f} s",
        *([f"{len(planned) - len(jobs)} already done"] if resume else []),
        *([f"{failed} failed"] if failed else []),
    ]
    console.say("; ".join(summary))
    if failed:
        raise typer.Exit(1)
