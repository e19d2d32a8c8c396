"""Denoising an array, a file or a pipe: one stream with different ends."""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.audio.reader import open_audio
from anmf_cli.audio.samples import as_channels
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import create_audio
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import Model, PathLike, as_model
from anmf_cli.formats.recordings import Recording, list_recordings
from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress, no_progress

_NOISE_SAMPLE_SECONDS = 30


def read_noise_sample(path: Path, model: Model) -> Array:
    """The `noise_power` of a recording of room tone."""
    recording = list_recordings(path)[0]
    samples, rate = recording.read(_NOISE_SAMPLE_SECONDS)
    if not samples.size or not np.ptp(samples, axis=1).any():
        raise AnmfError(f"{recording} is silent; a noise sample needs some room tone")
    samples = samples - samples.mean(axis=1, keepdims=True)
    power = (abs(model.config.stft.at(rate).forward(samples / abs(samples).max())) ** 2).sum(axis=0)
    energy = power.sum(axis=1)
    quiet: Array = quiet_spectrum(np.cbrt(power[energy > 1e-6 * energy.max()])) ** 3
    return quiet[: model.config.stft.bins]


def denoise(
    samples: ArrayLike,
    sample_rate: int,
    *,
    model: Model | PathLike | None = None,
    max_attenuation: float | None = None,
) -> Array:
    """Remove the noise from `samples`, shaped (length,) or (length, channels).

    The result has the same shape and dtype. `model` defaults to the bundled one.
    `max_attenuation` limits the effect, in dB.
    """
    given = np.asarray(samples)
    channels = as_channels(given, sample_rate)
    kept, _ = Denoiser(as_model(model), max_attenuation).split(channels, sample_rate)
    if given.dtype.kind == "i":
        kept = np.clip(np.rint(kept), np.iinfo(given.dtype).min, np.iinfo(given.dtype).max)
    return kept.T.reshape(given.shape).astype(given.dtype, order="C", copy=False)


def denoise_file(
    source: PathLike,
    destination: PathLike,
    *,
    model: Model | PathLike | None = None,
    max_attenuation: float | None = None,
    noise_sample: PathLike | None = None,
    residual: PathLike | None = None,
) -> None:
    """Denoise one file, in constant memory. The format follows `destination`'s extension.

    `noise_sample` is a recording of room tone. `residual` receives what was removed.
    """
    loaded = as_model(model)
    noise_power = None if noise_sample is None else read_noise_sample(Path(noise_sample), loaded)
    write_denoised(
        Denoiser(loaded, max_attenuation, noise_power),
        Recording(Path(source).stem, Path(source)),
        Path(destination),
        residual=None if residual is None else Path(residual),
    )


def write_denoised(
    denoiser: Denoiser,
    recording: Recording | None,
    output: Path | None,
    *,
    residual: Path | None = None,
    raw: AudioInfo | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> float:
    """Denoise a recording into a file, and return its seconds. None is stdin or stdout."""
    path = recording.path if recording else None
    if residual and os.path.realpath(residual) in map(
        os.path.realpath, filter(None, (path, output))
    ):
        raise AnmfError(f"the residual needs a file of its own, and {residual} is taken")
    with ExitStack() as stack:
        source = recording.open() if recording and not raw else open_audio(path, raw)
        audio = stack.enter_context(source)
        info = audio.info
        if info.has_picture and (audio.live or path is None):
            warn("the picture of a piped video is left out; name the file to keep it")
        picture = path if info.has_picture and not audio.live else None
        write = stack.enter_context(create_audio(output, info, raw=bool(raw), picture_from=picture))
        write_residual = residual and stack.enter_context(create_audio(residual, info))
        done = 0
        for kept, removed in denoiser.stream(audio, threads or core_count()):
            write(kept)
            if write_residual:
                write_residual(removed)
            done += kept.shape[1]
            progress("Denoising", done, info.length)
    return done / info.sample_rate
