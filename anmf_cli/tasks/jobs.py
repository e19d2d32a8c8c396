"""Denoising a folder, in this process, in several, or on a Dask cluster: one job, three pools."""

import os
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from anmf_cli.audio.writer import EXTENSIONS
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import Model, load_model
from anmf_cli.formats.recordings import Recording, list_recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import check_writable, make_folder
from anmf_cli.system.cores import core_count, worker_processes
from anmf_cli.system.errors import AnmfError, AnmfWarning, require_extra, warn
from anmf_cli.tasks.denoise import write_denoised

_SCHEDULER_SECONDS = 10


@dataclass(frozen=True)
class Job:
    recording: Recording
    output: Path
    residual: Path | None = None


@dataclass(frozen=True)
class Setup:
    """What a worker needs to make its `Denoiser`. The model travels as a path."""

    model: Path | None
    max_attenuation: float | None = None
    noise_power: Array | None = None
    threads: int = 1
    run: str = field(default_factory=lambda: os.urandom(8).hex())
    """Tells a cluster's long-lived workers that the file at that path may have changed."""


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    error: str | None = None
    warnings: tuple[str, ...] = ()


def plan(source: Path, output: Path, residual: Path | None = None) -> list[Job]:
    """A job for each recording, mirroring the tree, with no output used twice."""
    recordings = list_recordings(source, skip=[output, *([residual] if residual else [])])
    paths = [recording.file_name for recording in recordings]
    taken = {str(path).casefold() for path in paths}
    jobs = []
    for recording, path in zip(recordings, paths, strict=True):
        if path.suffix.lower() not in EXTENSIONS:
            while str(path).casefold() in taken:
                path = path.with_name(f"{path.name}.wav")
            taken.add(str(path).casefold())
        jobs.append(Job(recording, output / path, residual / path if residual else None))
    _check_targets(jobs)
    for folder in filter(None, (output, residual)):
        make_folder(folder)
        check_writable(folder / ".probe")
    return jobs


def _check_targets(jobs: list[Job]) -> None:
    readers = {os.path.realpath(job.recording.path): job for job in jobs}
    writers: dict[str, Job] = {}
    for job in jobs:
        for path in filter(None, (job.output, job.residual)):
            real = os.path.realpath(path)
            if real in writers:
                raise AnmfError(
                    f"{writers[real].recording} and {job.recording} would both go to {path}"
                )
            is_own = path is job.output and real == os.path.realpath(job.recording.path)
            if real in readers and not is_own:
                raise AnmfError(f"{path} is one of the inputs; choose another output folder")
            writers[real] = job


def unfinished(jobs: list[Job]) -> list[Job]:
    """An output only ever appears whole, so one that is there is finished."""
    if any(os.path.realpath(job.output) == os.path.realpath(job.recording.path) for job in jobs):
        raise AnmfError("--resume cannot tell finished files from inputs when denoising in place")
    return [
        job
        for job in jobs
        if not all(map(os.path.isfile, filter(None, (job.output, job.residual))))
    ]


def run_jobs(
    jobs: list[Job], setup: Setup, workers: int | None = None, scheduler: str | None = None
) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. A file that fails does not stop the others."""
    cores = workers or core_count()
    count = min(cores, len(jobs))
    if scheduler:
        yield from _run_on_cluster(jobs, setup, scheduler)
    elif count <= 1:
        yield from (run_job(job, replace(setup, threads=cores)) for job in jobs)
    else:
        yield from _run_on_processes(jobs, replace(setup, threads=cores // count), count)


def run_job(job: Job, setup: Setup) -> Outcome:
    with warnings.catch_warnings(record=True, action="always", category=AnmfWarning) as caught:
        try:
            for path in filter(None, (job.output, job.residual)):
                make_folder(path.parent)
            denoiser = Denoiser(
                _model(setup.model, setup.run), setup.max_attenuation, setup.noise_power
            )
            seconds = write_denoised(
                denoiser, job.recording, job.output, residual=job.residual, threads=setup.threads
            )
        except AnmfError as error:
            return Outcome(error=str(error))
        except Exception as error:  # A decoder's surprise must not cost the rest of the corpus.
            return Outcome(error=f"{job.recording} failed: {error!r}")
    return Outcome(seconds, warnings=tuple(str(item.message) for item in caught))


@lru_cache(maxsize=4)
def _model(path: Path | None, run: str) -> Model:
    return load_model(path)


def _run_on_processes(jobs: list[Job], setup: Setup, count: int) -> Iterator[Outcome]:
    with worker_processes(count) as pool:
        futures = {pool.submit(run_job, job, setup): job for job in jobs}
        lost = []
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenExecutor):
                lost.append(futures[future])
            else:
                yield future.result()
    # A worker that dies takes the pool with it. Halving the rest finds the file that is to blame.
    if len(jobs) == 1 and lost:
        yield Outcome(error=f"the worker that was denoising {jobs[0].recording} died")
    elif lost:
        for half in filter(None, (lost[: len(lost) // 2], lost[len(lost) // 2 :])):
            yield from _run_on_processes(half, setup, count)


def _run_on_cluster(jobs: list[Job], setup: Setup, scheduler: str) -> Iterator[Outcome]:
    require_extra("cluster", "distributed")
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=_SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AnmfError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from error
    with client:
        if not client.scheduler_info()["workers"]:
            warn(f"{scheduler} has no workers yet; waiting for them")
        # Workers have working directories of their own.
        setup = replace(setup, model=setup.model and setup.model.absolute())
        futures = {client.submit(run_job, _absolute(job), setup, pure=False): job for job in jobs}
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # Dask has already tried the job on other workers.
                yield Outcome(error=f"{futures[future].recording} failed on the cluster: {error!r}")


def _absolute(job: Job) -> Job:
    recording = replace(job.recording, path=job.recording.path.absolute())
    return Job(recording, job.output.absolute(), job.residual and job.residual.absolute())
