"""Splitting mixtures into a model's sources."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.audio.samples import as_channels
from anmf_cli.audio.writer import create_audio
from anmf_cli.filtering.splitting import separate_samples, separate_stream
from anmf_cli.formats.data import open_data
from anmf_cli.formats.features import Clip, save_features
from anmf_cli.formats.matrix import Matrix, checked_matrix, save_matrices
from anmf_cli.formats.model import Model, PathLike, as_model
from anmf_cli.formats.recordings import Recording, Recordings
from anmf_cli.solver.parts import fit_parts, wiener_gains
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.atomic import check_writable, make_folder
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress, no_progress


def separate(
    mixture: ArrayLike,
    sample_rate: int | None = None,
    *,
    model: Model | PathLike | None = None,
    projection: bool = False,
) -> Arrays:
    """Each source's part of `mixture`, by name, as floats in the mixture's shape.

    The mixture is samples, (length,) or (length, channels), with their `sample_rate`; or, for a
    model of matrices, one sample in each row. By default a Wiener filter makes parts that sum
    to the mixture. With `projection`, each part is the mixture's projection on that source.
    """
    loaded, given = as_model(model), np.asarray(mixture)
    _check(loaded, sample_rate is not None, projection, "the mixture")
    if sample_rate is None:
        return _separate_matrix(checked_matrix(given, "the mixture"), loaded, projection)
    parts = separate_samples(as_channels(given, sample_rate), sample_rate, loaded, projection)
    return {
        name: part.T.reshape(given.shape) for name, part in zip(loaded.sources, parts, strict=True)
    }


def separate_files(
    mixture: Path, output: Path, model: Model, projection: bool, progress: Progress = no_progress
) -> None:
    """Write `output/<source>/<name>.wav`, or, if `output` ends in .npz, one file of arrays."""
    data = open_data(mixture, skip=[output, *(output / name for name in model.sources)])
    _check(model, isinstance(data, Recordings), projection, mixture)
    to_archive = output.suffix.lower() == ".npz"
    if to_archive:
        check_writable(output)
    if isinstance(data, Matrix):
        if not to_archive:
            raise AnmfError(f"the parts of a matrix go to a .npz file, which {output} is not")
        save_matrices(_separate_matrix(data, model, projection), output)
        return
    data.check_fit(model.config.stft, "the model")
    if to_archive:
        save_features(output, model.config.stft, _spectrograms(data, model, projection, progress))
    else:
        for done, recording in enumerate(data):
            progress("Separating", done, len(data))
            _write_parts(recording, output, model, projection)


def _check(model: Model, is_audio: bool, projection: bool, name: object) -> None:
    if is_audio != model.is_audio:
        kinds = ("audio", "matrices") if is_audio else ("a matrix, with no sample rate", "audio")
        raise AnmfError(f"{name} is {kinds[0]}, but the model was trained on {kinds[1]}")
    if projection and model.unrolled:
        raise AnmfError(
            "a deep model separates by its filter alone; projection needs another method"
        )


def _separate_matrix(mixture: Matrix, model: Model, projection: bool) -> Arrays:
    V, config = mixture.columns, model.config
    bases = list(model.bases.values())
    if len(V) != len(bases[0]):
        raise AnmfError(
            f"the mixture has rows of {len(V)} values, and the model of {len(bases[0])}"
        )
    mu_H = [config.source(name).sparsity for name in model.sources]
    solve = (config.loss, config.iterations)
    if projection:
        parts = [fit_parts(V, [W], [mu], *solve)[0] for W, mu in zip(bases, mu_H, strict=True)]
    else:
        parts = list(V * wiener_gains(fit_parts(V, bases, mu_H, *solve), config.gain_exponent))
    return {
        name: part.T.reshape(mixture.rows.shape)
        for name, part in zip(model.sources, parts, strict=True)
    }


def _write_parts(recording: Recording, output: Path, model: Model, projection: bool) -> None:
    with recording.open_tracks() as (audio,), ExitStack() as stack:
        info = replace(
            audio.info, encoding="FLOAT", codec="pcm"
        )  # Rounded or clipped parts would not add up.
        writers = []
        for source in model.sources:
            path = output / source / f"{recording.name}.wav"
            make_folder(path.parent)
            writers.append(stack.enter_context(create_audio(path, info, origin=audio.origin)))
        for parts in separate_stream(audio, model, projection):
            for write, part in zip(writers, parts, strict=True):
                write(part)


def _spectrograms(
    recordings: Recordings, model: Model, projection: bool, progress: Progress
) -> Iterator[tuple[Clip, Array]]:
    for done, recording in enumerate(recordings):
        progress("Separating", done, len(recordings))
        samples, rate = recording.read()
        if not samples.size:
            raise AnmfError(f"{recording} has no samples")
        stft, parts = (
            model.config.stft.at(rate),
            separate_samples(samples, rate, model, projection),
        )
        for source, part in zip(model.sources, parts, strict=True):
            yield Clip(f"{source}/{recording.name}", part.shape[1], stft), stft.forward(part)
