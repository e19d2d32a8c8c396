"""Denoising an array, a file or a folder: one stream with different ends."""

import os
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.audio.samples import as_channels, like_given
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import Wishes
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.room_tone import RoomTone
from anmf_cli.formats.data import DataLike, open_data
from anmf_cli.formats.model import Model, PathLike, as_live_model, as_model
from anmf_cli.formats.recordings import Recording, Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.tasks.cleaning import Cleaning, Job, parse_bit_rate, parse_tracks

_NOISE_SAMPLE_SECONDS = 30


def denoise(
    samples: ArrayLike,
    sample_rate: int,
    *,
    model: Model | PathLike | None = None,
    max_attenuation: float | None = None,
    noise_sample: DataLike | None = None,
    dereverb: bool = False,
    steady_only: bool = False,
    separate_channels: bool = False,
) -> Array:
    """Remove the noise from `samples`, shaped (length,) or (length, channels).

    The result has the same shape and dtype. `model` defaults to the bundled one.
    `max_attenuation` limits the effect, in dB. `noise_sample` is room tone: a file, or samples at
    the same rate. The other options are the flags of `anmf denoise`.
    """
    given, loaded = np.asarray(samples), as_model(model)
    channels = as_channels(given, sample_rate)
    tone = read_room_tone(noise_sample, loaded, sample_rate)
    denoiser = Denoiser(loaded, max_attenuation, tone, dereverb, steady_only, separate_channels)
    return like_given(denoiser.split(channels, sample_rate)[0], given)


def denoise_file(
    source: PathLike,
    destination: PathLike,
    *,
    model: Model | PathLike | None = None,
    max_attenuation: float | None = None,
    noise_sample: DataLike | None = None,
    residual: PathLike | None = None,
    dereverb: bool = False,
    steady_only: bool = False,
    separate_channels: bool = False,
    track: int | str | None = None,
    bitrate: int | str | None = None,
    allow_loss: bool = False,
) -> None:
    """Denoise one file, in constant memory. The format follows `destination`'s extension.

    `residual` receives what was removed. The options are the flags of `anmf denoise`.
    """
    if Path(source).is_dir():
        raise AnmfError(f"{source} is a folder; use denoise_folder")
    cleaning = plan_cleaning(
        model=model, max_attenuation=max_attenuation, noise_sample=noise_sample, dereverb=dereverb,
        steady_only=steady_only, separate_channels=separate_channels, track=track, bitrate=bitrate,
        allow_loss=allow_loss,
    )  # fmt: skip
    recording = Recording(Path(source).stem, Path(source))
    cleaning.run(Job(recording, Path(destination), None if residual is None else Path(residual)))


def denoise_folder(
    source: PathLike | Iterable[PathLike],
    destination: PathLike,
    *,
    residual: PathLike | None = None,
    resume: bool = False,
    jobs: int | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> None:
    """Denoise a folder, or a list of files and folders, into a folder that mirrors it.

    `options` are those of `denoise_file`. A file that fails does not stop the others; one error
    at the end names them all. With `jobs` over 1, that many processes are spawned.
    """
    from anmf_cli.tasks.jobs import run_job, run_jobs
    from anmf_cli.tasks.mirroring import plan, unfinished

    cleaning = plan_cleaning(**options)
    sources = [source] if isinstance(source, str | os.PathLike) else source
    planned = plan(
        [*map(Path, sources)], Path(destination), None if residual is None else Path(residual)
    )
    left, errors = unfinished(planned) if resume else planned, []
    outcomes = run_jobs(left, cleaning, jobs) if jobs else (run_job(job, cleaning) for job in left)
    with closing(outcomes):
        for done, outcome in enumerate(outcomes, 1):
            for message in outcome.warnings:
                warn(message)
            errors += [outcome.error] if outcome.error else []
            progress("Denoising", done, len(left))
    if errors:
        raise AnmfError(f"{len(errors)} of {len(left)} files failed: {'; '.join(errors)}")


def plan_cleaning(
    *,
    model: Model | PathLike | None = None,
    max_attenuation: float | None = None,
    noise_sample: DataLike | None = None,
    dereverb: bool = False,
    steady_only: bool = False,
    separate_channels: bool = False,
    track: int | str | None = None,
    bitrate: int | str | None = None,
    allow_loss: bool = False,
    raw: AudioInfo | None = None,
    live: bool = False,
) -> Cleaning:
    """Check the options, and read what they name."""
    loaded = as_live_model(model) if live else as_model(model)
    tone = read_room_tone(noise_sample, loaded)
    denoiser = Denoiser(loaded, max_attenuation, tone, dereverb, steady_only, separate_channels)
    wishes = Wishes(parse_bit_rate(bitrate), allow_loss, raw is not None)
    return Cleaning(denoiser, parse_tracks(track), wishes, raw)


def read_room_tone(
    given: DataLike | None, model: Model, rate: int | None = None
) -> RoomTone | None:
    if given is None:
        return None
    recordings = open_data(given, rate)
    if not isinstance(recordings, Recordings):
        raise AnmfError("a noise sample is a recording, or (samples, sample_rate), not a matrix")
    samples, rate = recordings[0].read(_NOISE_SAMPLE_SECONDS)
    if not samples.size or not np.ptp(samples, axis=1).any():
        raise AnmfError(f"{recordings[0]} is silent; a noise sample needs some room tone")
    return RoomTone.of(samples, rate, model.config.stft)
