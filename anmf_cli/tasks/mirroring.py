"""Where each of many recordings goes."""

import os
from collections.abc import Sequence
from pathlib import Path

from anmf_cli.audio.targets import TARGETS
from anmf_cli.formats.recordings import Recording, list_recordings
from anmf_cli.system.atomic import check_writable, make_folder
from anmf_cli.system.errors import AnmfError
from anmf_cli.tasks.cleaning import Job


def plan(sources: Sequence[Path], output: Path, residual: Path | None = None) -> list[Job]:
    """A job for each recording, mirroring each source's tree, with no output used twice."""
    folders = [output, *([residual] if residual else [])]
    recordings = [one for source in sources for one in list_recordings(source, skip=folders)]
    taken = {str(one.file_name).casefold() for one in recordings}
    jobs = []
    for recording in recordings:
        path = recording.file_name
        if path.suffix.lower() not in TARGETS:
            while str(path).casefold() in taken:
                path = path.with_name(f"{path.name}.wav")
            taken.add(str(path).casefold())
        jobs.append(Job(recording, output / path, residual / path if residual else None))
    _check_targets(recordings, jobs)
    for folder in folders:
        make_folder(folder)
        check_writable(folder / ".probe")
    return jobs


def unfinished(jobs: list[Job]) -> list[Job]:
    """An output only ever appears whole, so one that is there is finished."""
    if any(map(_is_in_place, jobs)):
        raise AnmfError("--resume cannot tell finished files from inputs when denoising in place")
    return [job for job in jobs if not all(map(os.path.isfile, job.outputs))]


def _check_targets(recordings: list[Recording], jobs: list[Job]) -> None:
    inputs = {os.path.realpath(recording.path) for recording in recordings}
    writers: dict[str, Job] = {}
    for job in jobs:
        for path in job.outputs:
            real = os.path.realpath(path)
            if real in writers:
                raise AnmfError(
                    f"{writers[real].recording} and {job.recording} would both go to {path}"
                )
            if real in inputs and not (path is job.output and _is_in_place(job)):
                raise AnmfError(f"{path} is one of the inputs; choose another output folder")
            writers[real] = job


def _is_in_place(job: Job) -> bool:
    assert job.recording and job.output
    return os.path.realpath(job.output) == os.path.realpath(job.recording.path)
