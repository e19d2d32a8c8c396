"""`anmf denoise`."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

from anmf_cli.audio.pcm import RAW_ENCODINGS
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import load_model
from anmf_cli.formats.recordings import Recording, list_recordings
from anmf_cli.system.errors import AnmfError
from anmf_cli.tasks.denoise import read_noise_sample, write_denoised

_FOLDERS = {"rich_help_panel": "Folders"}
_RAW = {"rich_help_panel": "Headerless input"}


def denoise(
    source: Annotated[str, argument("IN", "A file, a folder, or - for stdin.")],
    destination: Annotated[str, argument("OUT", "A file, a folder, or - for stdout.")],
    model: options.ModelOption = None,
    max_attenuation: Annotated[
        float | None,
        option("--max-attenuation", "DB", "Turn the noise down by at most this.", min=0),
    ] = None,
    noise_sample: Annotated[
        Path | None, option("--noise-sample", "FILE", "Room tone to start the noise model from.")
    ] = None,
    residual: Annotated[
        Path | None, option("--residual", "FILE", "Write what was removed.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "PNG", "Draw spectrograms, before and after.")
    ] = None,
    jobs: options.Jobs = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip finished outputs.", rich_help_panel="Folders")
    ] = False,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.", **_FOLDERS)
    ] = None,
    raw: Annotated[
        str | None, option("--raw", "ENCODING", f"{', '.join(RAW_ENCODINGS)}.", **_RAW)
    ] = None,
    rate: Annotated[int | None, option("--rate", "HZ", "Needed with --raw.", **_RAW)] = None,
    channels: Annotated[int | None, option("--channels", "N", "Default: 1.", **_RAW)] = None,
) -> None:
    """Remove the noise from a recording, a folder of them, or a pipe."""
    layout = _raw_layout(raw, rate, channels)
    path, output = (None if text == "-" else Path(text) for text in (source, destination))
    is_folder = os.path.isdir(source) and path is not None  # noqa: PTH112 - never raises.
    recordings = list_recordings(path) if path and not is_folder else ()
    is_batch = is_folder or len(recordings) > 1
    if is_batch and (output is None or layout or plot):
        raise typer.BadParameter("a folder needs an output folder, and takes no --raw or --plot")
    if not is_batch and (resume or scheduler):
        raise typer.BadParameter("--resume and --scheduler are for folders")

    model_path = options.choose_model(model)
    loaded = load_model(model_path)
    denoiser = Denoiser(
        loaded, max_attenuation, read_noise_sample(noise_sample, loaded) if noise_sample else None
    )
    if is_batch and path and output:
        from anmf_cli.cli.folder import denoise_folder

        denoise_folder(path, output, residual, denoiser, model_path, jobs, resume, scheduler)
        return
    recording = recordings[0] if recordings else None
    if recording and output and (os.path.isdir(output) or destination.endswith(("/", os.sep))):  # noqa: PTH112
        output = output / recording.file_name.name
    _denoise_one(denoiser, recording, output, residual, layout, plot, jobs)


def _raw_layout(raw: str | None, rate: int | None, channels: int | None) -> AudioInfo | None:
    if raw is None and rate is None and channels is None:
        return None
    if raw not in RAW_ENCODINGS or rate is None:
        raise typer.BadParameter(
            f"headerless input needs --rate, and --raw {'|'.join(RAW_ENCODINGS)}"
        )
    return AudioInfo(rate, 1 if channels is None else channels, RAW_ENCODINGS[raw])


def _denoise_one(
    denoiser: Denoiser,
    recording: Recording | None,
    output: Path | None,
    residual: Path | None,
    layout: AudioInfo | None,
    plot: Path | None,
    jobs: int | None,
) -> None:
    if plot:
        from anmf_cli.tasks import plots

        plots.check_plot(plot)
        if not (recording and recording.path.is_file()) or layout:
            raise AnmfError("--plot needs an input file with a header, not a pipe")
        before, rate = recording.read(plots.SPECTROGRAM_SECONDS)
    started = time.perf_counter()
    with console.to_stdout(), console.progress_bar() as progress:
        seconds = write_denoised(
            denoiser,
            recording,
            output,
            residual=residual,
            raw=layout,
            threads=jobs,
            progress=progress,
        )
    if output:
        console.say(
            f"Wrote {output}: {seconds:.1f} s of audio in {time.perf_counter() - started:.2f} s"
        )
    if plot:
        after, _ = denoiser.split(before, rate)
        plots.plot_spectrograms({"before": (before, rate), "after": (after, rate)}, plot)
        console.say(f"Wrote {plot}")
