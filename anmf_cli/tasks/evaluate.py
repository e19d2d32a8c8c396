"""Scoring estimates against their references."""

from typing import Any

import numpy as np

from anmf_cli.audio import metrics
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.data import DataLike, is_bare_sound, open_data
from anmf_cli.formats.matrix import Matrix
from anmf_cli.formats.recordings import Recording, Recordings
from anmf_cli.solver.psnr import psnr
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, require_extra
from anmf_cli.system.progress import Progress, no_progress

Row = dict[str, Any]


def evaluate(
    reference: DataLike,
    estimate: DataLike,
    *,
    mixture: DataLike | None = None,
    pesq: bool = False,
    stoi: bool = False,
    progress: Progress = no_progress,
    sample_rate: int | None = None,
) -> dict[str, Any]:
    """Score recordings by SI-SDR, or matrices by PSNR, as `anmf evaluate --json` prints it.

    The result has `files` (a `name` and scores for each), their `mean` and `median`, and
    `problems`: a message for each file that could not be scored. With `mixture`, the scores
    include the improvement over it. Arrays are signals if they have one dimension or a
    `sample_rate`, which PESQ and STOI need.
    """
    if pesq or stoi:
        require_extra("metrics", "pesq", "pystoi", "soxr")
    given = {"reference": reference, "estimate": estimate, "mixture": mixture}
    if sample_rate is None and not (pesq or stoi) and is_bare_sound(reference):
        sample_rate = Stft.sample_rate  # SI-SDR is the same at any.
    data = {
        role: open_data(value, sample_rate) for role, value in given.items() if value is not None
    }
    recordings = {role: value for role, value in data.items() if isinstance(value, Recordings)}
    matrices = {role: value.rows for role, value in data.items() if isinstance(value, Matrix)}
    if not matrices:
        rows, problems = _score_recordings(recordings, pesq, stoi, progress)
    elif recordings or pesq or stoi:
        raise AnmfError("a matrix can only be scored against a matrix, and only by PSNR")
    else:
        rows, problems = _score_matrices(matrices), []
    keys = [key for key in rows[0] if key != "name"] if rows else []
    columns = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    return {
        "files": rows,
        "mean": {key: float(np.mean(v)) if v else None for key, v in columns.items()},
        "median": {key: float(np.median(v)) if v else None for key, v in columns.items()},
        "problems": problems,
    }


def _score_matrices(data: dict[str, Array]) -> list[Row]:
    reference, *others = data.values()
    for role, other in zip(list(data)[1:], others, strict=True):
        if (len(other), other.size) != (len(reference), reference.size):
            raise AnmfError(f"the reference has shape {reference.shape}, the {role} {other.shape}")
    scores = {"psnr": psnr(reference, others[0])}
    if "mixture" in data:
        scores["psnr_improvement"] = scores["psnr"] - psnr(reference, others[1])
    return [
        {"name": str(row), **{key: float(values[row]) for key, values in scores.items()}}
        for row in range(len(reference))
    ]


def _score_recordings(
    data: dict[str, Recordings], pesq: bool, stoi: bool, progress: Progress
) -> tuple[list[Row], list[str]]:
    by_name = {role: {one.name: one for one in recordings} for role, recordings in data.items()}
    if all(len(ones) == 1 for ones in data.values()):
        by_name = {role: {data["estimate"][0].name: ones[0]} for role, ones in data.items()}
    names = sorted({name for named in by_name.values() for name in named})
    rows: list[Row] = []
    problems: list[str] = []
    for done, name in enumerate(names):
        progress("Scoring", done, len(names))
        found = {role: named[name] for role, named in by_name.items() if name in named}
        if absent := [role for role in data if role not in found]:
            problems.append(f"{next(iter(found.values()))} has no {' and no '.join(absent)}")
            continue
        try:
            (reference, estimate, *mixture), rate = _read_alike(list(found.values()))
        except AnmfError as error:
            problems.append(str(error))
            continue
        row: Row = {"name": name, "si_sdr": metrics.si_sdr(reference, estimate)}
        if mixture:
            row["si_sdr_improvement"] = row["si_sdr"] - metrics.si_sdr(reference, mixture[0])
        for metric in [metrics.pesq] * pesq + [metrics.stoi] * stoi:
            try:
                row[metric.__name__] = metric(reference, estimate, rate)
            except AnmfError as error:
                row[metric.__name__] = None
                problems.append(f"{found['estimate']}: {error}")
        rows.append(row)
    return rows, problems


def _read_alike(recordings: list[Recording]) -> tuple[list[Array], int]:
    first, (reference, rate) = recordings[0], recordings[0].read()
    if not reference.size or not np.ptp(reference, axis=1).any():
        raise AnmfError(f"{first} is silent, and cannot serve as a reference")
    signals = [reference]
    for other in recordings[1:]:
        samples, own_rate = other.read()
        facts = {
            "sample rate": (own_rate, rate),
            "channel count": (len(samples), len(reference)),
            "length": (samples.shape[1], reference.shape[1]),
        }
        for fact, (own, wanted) in facts.items():
            if own != wanted:
                raise AnmfError(f"{other} has a {fact} of {own}, but {first} of {wanted}")
        signals.append(samples)
    return signals, rate
