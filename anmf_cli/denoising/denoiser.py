"""Denoising an array, a file or a pipe: one stream with different ends."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.arrays import Array
from anmf_cli.audio.reader import open_audio
from anmf_cli.audio.stream import BLOCK_SAMPLES, Audio, AudioInfo
from anmf_cli.audio.writer import create_audio
from anmf_cli.cores import core_count
from anmf_cli.denoising.gains import Estimator
from anmf_cli.denoising.stream import Filter, filter_stream
from anmf_cli.errors import AnmfError, Progress, no_progress, warn
from anmf_cli.formats.model import Model, PathLike, as_model
from anmf_cli.recordings import Recording, list_recordings
from anmf_cli.solver.noise_atoms import quiet_spectrum

_NOISE_SAMPLE_SECONDS = 30


@dataclass(frozen=True)
class Denoiser:
    model: Model
    max_attenuation: float | None = None
    noise_power: Array | None = None

    def __post_init__(self) -> None:
        if not self.model.denoises:
            raise AnmfError(
                f"the model cannot denoise: it needs a source of audio called speech, and has "
                f"{', '.join(self.model.sources)}. Use `anmf separate`"
            )
        if self.max_attenuation is not None and not self.max_attenuation >= 0:
            raise AnmfError(f"max_attenuation must be 0 dB or more, not {self.max_attenuation}")

    def stream(self, audio: Audio, threads: int) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of what is kept and of what is removed.

        The noise is estimated and then subtracted, so where none is, the input comes back exactly.
        """
        config = self.model.config
        limit = config.max_attenuation if self.max_attenuation is None else self.max_attenuation
        strength = 1 - 10 ** (-limit / 20)
        speech = self.model.sources.index("speech")
        has_rival = any(W.size for name, W in self.model.bases.items() if name != "speech")
        estimate = Estimator(self.model, not (has_rival or config.fitted_atoms), self.noise_power)

        def removed(powers: list[Array]) -> list[Array]:
            return [strength * (1 - gains[speech : speech + 1]) for gains in estimate(powers)]

        splitter = Filter(config.stft.at(audio.info.sample_rate), removed, (strength,))
        for samples, (noise,) in filter_stream(audio, splitter, threads):
            yield samples - noise, noise

    def split(self, samples: Array, sample_rate: int) -> tuple[Array, Array]:
        """What is kept and what is removed of `samples` (channels, length)."""
        pieces = [(samples[:, :0],) * 2, *self.stream(as_audio(samples, sample_rate), core_count())]
        kept, removed = (np.concatenate(side, axis=1) for side in zip(*pieces, strict=True))
        return kept, removed

    def write(
        self,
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
            write = stack.enter_context(
                create_audio(output, info, raw=bool(raw), picture_from=picture)
            )
            write_residual = residual and stack.enter_context(create_audio(residual, info))
            done = 0
            for kept, removed in self.stream(audio, threads or core_count()):
                write(kept)
                if write_residual:
                    write_residual(removed)
                done += kept.shape[1]
                progress("Denoising", done, info.length)
        return done / info.sample_rate


def as_channels(given: Array, sample_rate: int) -> Array:
    """A caller's (length,) or (length, channels), as finite floats (channels, length)."""
    if given.ndim not in (1, 2) or given.dtype.kind not in "if":
        raise AnmfError(
            "samples must be floats or signed integers, shaped (length,) or (length, channels); "
            f"these are {given.dtype}, {given.shape}"
        )
    channels = np.atleast_2d(given.T).astype(np.promote_types(given.dtype, np.float32), copy=False)
    AudioInfo(sample_rate, len(channels)).check("the array, taken as (length, channels),")
    if not np.isfinite(channels).all():
        warn("the array has NaN or infinite samples; they are set to zero")
        channels = np.nan_to_num(channels, nan=0, posinf=0, neginf=0)
    return channels


def as_audio(samples: Array, sample_rate: int) -> Audio:
    info = AudioInfo(int(sample_rate), len(samples))
    starts = range(0, samples.shape[1], BLOCK_SAMPLES)
    return Audio(info, (samples[:, start : start + BLOCK_SAMPLES] for start in starts))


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
    Denoiser(loaded, max_attenuation, noise_power).write(
        Recording(Path(source).stem, Path(source)),
        Path(destination),
        residual=None if residual is None else Path(residual),
    )
