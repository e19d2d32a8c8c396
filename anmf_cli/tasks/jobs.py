"""Running many jobs in this process, in several, or on a Dask cluster: one job, three pools."""

import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass, replace
from typing import Any

from anmf_cli.system.atomic import make_folder
from anmf_cli.system.cores import core_count, worker_processes
from anmf_cli.system.errors import AnmfError, AnmfWarning, require_extra, warn
from anmf_cli.tasks.cleaning import Cleaning, Job

_SCHEDULER_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    error: str | None = None
    warnings: tuple[str, ...] = ()


def run_jobs(
    jobs: list[Job], cleaning: Cleaning, workers: int | None = None, scheduler: str | None = None
) -> Generator[Outcome]:
    """Yield the outcomes as they come. A file that fails does not stop the others."""
    cores = workers or core_count()
    count = min(cores, len(jobs))
    if scheduler:
        yield from _run_on_cluster(jobs, replace(cleaning, threads=1), scheduler)
    elif count <= 1:
        yield from (run_job(job, replace(cleaning, threads=cores)) for job in jobs)
    else:
        yield from _run_on_processes(jobs, replace(cleaning, threads=cores // count), count)


def run_job(job: Job, cleaning: Cleaning) -> Outcome:
    with warnings.catch_warnings(record=True, action="always", category=AnmfWarning) as caught:
        try:
            for path in job.outputs:
                make_folder(path.parent)
            seconds = cleaning.run(job)
        except AnmfError as error:
            return Outcome(error=str(error))
        except Exception as error:  # A decoder's surprise must not cost the rest of the corpus.
            return Outcome(error=f"{job.recording} failed: {error!r}")
    return Outcome(seconds, warnings=tuple(str(item.message) for item in caught))


def _run_on_processes(jobs: list[Job], cleaning: Cleaning, count: int) -> Iterator[Outcome]:
    with worker_processes(count) as pool:
        futures = {pool.submit(run_job, job, cleaning): job for job in jobs}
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
            yield from _run_on_processes(half, cleaning, count)


def _run_on_cluster(jobs: list[Job], cleaning: Cleaning, scheduler: str) -> Iterator[Outcome]:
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
        shared = client.submit(replace, cleaning, pure=False)  # The model travels once.
        futures = {client.submit(run_job, _absolute(job), shared, pure=False): job for job in jobs}
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # Dask has already tried the job on other workers.
                yield Outcome(error=f"{futures[future].recording} failed on the cluster: {error!r}")


def _absolute(job: Job) -> Job:
    """Workers have working directories of their own."""
    assert job.recording
    recording = replace(job.recording, path=job.recording.path.absolute())
    return Job(recording, *(path.absolute() for path in job.outputs))
