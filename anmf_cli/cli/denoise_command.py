"""`anmf denoise`."""

import os
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.audio.pcm import RAW_ENCODINGS
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.targets import RAW_EXTENSIONS, TARGETS
from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, checked_by, flag, option
from anmf_cli.formats.recordings import list_recordings
from anmf_cli.system.errors import AnmfError
from anmf_cli.tasks.cleaning import Cleaning, Job, parse_bit_rate, parse_tracks
from anmf_cli.tasks.denoise import plan_cleaning

_SOUND, _FILES, _FOLDERS, _RAW = (
    {"rich_help_panel": title} for title in ("The sound", "The file", "Folders", "Headerless input")
)


def denoise(
    paths: Annotated[
        list[str],
        argument("IN... [OUT]", "Files, folders, or - for a pipe. Without -o: IN and OUT."),
    ],
    output: Annotated[
        str | None, option("--output -o", "OUT", "A file, a folder, or - for stdout.")
    ] = None,
    model: options.ModelOption = None,
    residual: Annotated[
        Path | None, option("--residual", "FILE", "Write what was removed.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "PNG", "Draw spectrograms, before and after.")
    ] = None,
    jobs: options.Jobs = None,
    max_attenuation: Annotated[
        float | None,
        option("--max-attenuation", "DB", "Turn the noise down by at most this.", min=0, **_SOUND),
    ] = None,
    noise_sample: Annotated[
        Path | None, option("--noise-sample", "FILE", "Room tone: the noise alone.", **_SOUND)
    ] = None,
    dereverb: Annotated[bool, flag("--dereverb", "Remove the room's echo too.", **_SOUND)] = False,
    steady_only: Annotated[
        bool, flag("--steady-only", "Remove hiss, hum and fans; keep all else.", **_SOUND)
    ] = False,
    separate_channels: Annotated[
        bool, flag("--separate-channels", "Give each microphone its own gain.", **_SOUND)
    ] = False,
    live: Annotated[bool, flag("--live", "Stay within 32 ms of the input.", **_SOUND)] = False,
    track: Annotated[
        str | None,
        option(
            "--track",
            "N|all",
            "From 1. Default: the one that a player picks.",
            callback=checked_by(parse_tracks),
            **_FILES,
        ),
    ] = None,
    bitrate: Annotated[
        str | None,
        option(
            "--bitrate",
            "RATE",
            "As in 96k. Default: the input's.",
            callback=checked_by(parse_bit_rate),
            **_FILES,
        ),
    ] = None,
    allow_loss: Annotated[
        bool, flag("--allow-loss", "Go on where something cannot be kept.", **_FILES)
    ] = False,
    resume: Annotated[bool, flag("--resume", "Skip finished outputs.", **_FOLDERS)] = False,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.", **_FOLDERS)
    ] = None,
    raw: Annotated[
        str | None, option("--raw", "ENCODING", f"{', '.join(RAW_ENCODINGS)}.", **_RAW)
    ] = None,
    rate: Annotated[int | None, option("--rate", "HZ", "Needed with --raw.", **_RAW)] = None,
    channels: Annotated[int | None, option("--channels", "N", "Default: 1.", **_RAW)] = None,
) -> None:
    """Remove the noise from recordings, a folder of them, or a pipe."""
    if steady_only and (dereverb or model):
        raise typer.BadParameter("--steady-only takes no --model and no --dereverb")
    if live and (dereverb or steady_only or noise_sample):
        raise typer.BadParameter("--live takes no --dereverb, --steady-only or --noise-sample")
    layout = _raw_layout(raw and raw.lower(), rate, channels)
    sources, destination = _ends(paths, output)
    is_many = _is_many(sources, destination, output is not None and resume)
    if is_many and ("-" in (*sources, destination) or layout or plot):
        raise typer.BadParameter(
            "many inputs need an output folder, and take no -, --raw or --plot"
        )
    if not is_many and (resume or scheduler):
        raise typer.BadParameter("--resume and --scheduler are for folders")
    cleaning = plan_cleaning(
        model=None if steady_only else options.choose_model(model, live),
        max_attenuation=max_attenuation, noise_sample=noise_sample, dereverb=dereverb,
        steady_only=steady_only, separate_channels=separate_channels, track=track, bitrate=bitrate,
        allow_loss=allow_loss, raw=layout, live=live,
    )  # fmt: skip
    options.say_if_personal(cleaning.denoiser.model)
    if is_many:
        _denoise_many(cleaning, sources, Path(destination), residual, jobs, resume, scheduler)
    else:
        _denoise_one(replace(cleaning, threads=jobs), _job(sources[0], destination, residual), plot)


def _ends(paths: list[str], output: str | None) -> tuple[list[str], str]:
    if output is not None:
        # `*.wav -o clean` means a folder, however few files match.
        is_new_folder = "-" not in (*paths, output) and not (
            Path(output).suffix or os.path.lexists(output)
        )
        return paths, output + os.sep * is_new_folder
    if len(paths) == 1:
        raise typer.BadParameter("name the output too, as IN OUT or IN -o OUT")
    if len(paths) > 2:
        raise typer.BadParameter(f"these are {len(paths)} inputs; name their output with -o FOLDER")
    return paths[:1], paths[1]


def _is_folder(text: str) -> bool:
    return text != "-" and (os.path.isdir(text) or text.endswith(("/", os.sep)))  # noqa: PTH112


def _is_many(sources: list[str], destination: str, resumes: bool) -> bool:
    if len(sources) > 1:
        if not _is_folder(destination) and Path(destination).suffix.lower() in (
            *TARGETS,
            *RAW_EXTENSIONS,
        ):
            raise typer.BadParameter(
                f"{len(sources)} inputs need an output folder, not {destination}"
            )
        return True
    if sources[0] == "-":
        return False
    # A glob may match one file, and is still to be resumed.
    return os.path.isdir(sources[0]) or resumes or len(list_recordings(Path(sources[0]))) > 1  # noqa: PTH112


def _job(source: str, destination: str, residual: Path | None) -> Job:
    recording = None if source == "-" else list_recordings(Path(source))[0]
    if recording and _is_folder(destination):
        from anmf_cli.tasks.mirroring import plan

        (job,) = plan([recording.path], Path(destination))
        if residual and job.output and residual.is_dir():
            residual /= job.output.name
        return replace(job, residual=residual)
    return Job(recording, None if destination == "-" else Path(destination), residual)


def _raw_layout(raw: str | None, rate: int | None, channels: int | None) -> AudioInfo | None:
    if raw is None and rate is None and channels is None:
        return None
    if raw not in RAW_ENCODINGS or rate is None:
        raise typer.BadParameter(
            f"headerless input needs --rate, and --raw {'|'.join(RAW_ENCODINGS)}"
        )
    return AudioInfo(rate, 1 if channels is None else channels, RAW_ENCODINGS[raw])


def _denoise_one(cleaning: Cleaning, job: Job, plot: Path | None) -> None:
    if plot:
        from anmf_cli.tasks import plots

        plots.check_plot(plot)
        if not (job.recording and job.recording.path.is_file()) or cleaning.raw:
            raise AnmfError("--plot needs an input file with a header, not a pipe")
        before, rate = job.recording.read(plots.SPECTROGRAM_SECONDS)
    started = time.perf_counter()
    with console.to_stdout(), console.progress_bar() as progress:
        seconds = cleaning.run(job, progress)
    if job.output:
        console.say(f"Wrote {job.output}: {_pace(seconds, started)}")
    if plot:
        after, _ = cleaning.denoiser.split(before, rate)
        plots.plot_spectrograms({"before": (before, rate), "after": (after, rate)}, plot)
        console.say(f"Wrote {plot}")


def _denoise_many(
    cleaning: Cleaning,
    sources: list[str],
    output: Path,
    residual: Path | None,
    workers: int | None,
    resume: bool,
    scheduler: str | None,
) -> None:
    from anmf_cli.tasks.jobs import run_jobs
    from anmf_cli.tasks.mirroring import plan, unfinished

    planned = plan([*map(Path, sources)], output, residual)
    jobs = unfinished(planned) if resume else planned
    started, seconds, failed = time.perf_counter(), 0.0, 0
    outcomes = run_jobs(jobs, cleaning, workers, scheduler)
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
    written = console.counted(len(jobs) - failed, "file")
    summary = [
        f"Wrote {written} to {output}: {_pace(seconds, started)}",
        *([f"{len(planned) - len(jobs)} already done"] if resume else []),
        *([f"{failed} failed"] if failed else []),
    ]
    console.say("; ".join(summary))
    if failed:
        raise typer.Exit(1)


def _pace(seconds: float, started: float) -> str:
    return f"{seconds:.1f} s of audio in {time.perf_counter() - started:.2f} s"
