"""One recording through a denoiser and into a file or a pipe."""

import heapq
import os
import re
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from anmf_cli.audio.reader import open_tracks
from anmf_cli.audio.sound import Audio, AudioInfo, Tracks
from anmf_cli.audio.writer import Wishes, create_audio
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.kinship import Kinship
from anmf_cli.formats.recordings import Recording
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count, single_threaded_blas
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress, no_progress


@dataclass(frozen=True)
class Job:
    """None stands for stdin, or for stdout."""

    recording: Recording | None
    output: Path | None
    residual: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.residual) if path]


@dataclass(frozen=True)
class Cleaning:
    """All that is the same for every job."""

    denoiser: Denoiser
    tracks: Tracks = None
    wishes: Wishes = Wishes()  # noqa: RUF009
    raw: AudioInfo | None = None
    """The layout of headerless input."""
    threads: int | None = None

    def run(self, job: Job, progress: Progress = no_progress) -> float:
        """Return the seconds of sound."""
        _check_residual(job)
        with ExitStack() as stack:
            sounds = self._open(job.recording, stack)
            infos, origin = [audio.info for audio in sounds], sounds[0].origin
            writers = [
                stack.enter_context(create_audio(path, *infos, origin=origin, wishes=self.wishes))
                for path in (job.output, *[job.residual] * bool(job.residual))
            ]
            stack.enter_context(single_threaded_blas())  # Around all the tracks' own.
            streams = [
                stack.enter_context(closing(self._timed(*item))) for item in enumerate(sounds)
            ]
            seconds, total = 0.0, infos[0].length and infos[0].length / infos[0].sample_rate
            for seconds, track, parts in heapq.merge(*streams):
                for write, part in zip(writers, parts, strict=False):
                    write(part, track)
                progress("Denoising", seconds, total)
        return seconds

    def _open(self, recording: Recording | None, stack: ExitStack) -> list[Audio]:
        if recording and not self.raw:
            return stack.enter_context(recording.open_tracks(self.tracks))
        path = recording.path if recording else None
        return stack.enter_context(open_tracks(path, self.tracks, self.raw))

    def _timed(self, track: int, audio: Audio) -> Generator[tuple[float, int, tuple[Array, Array]]]:
        """What is kept and what is removed, after the time that they reach."""
        kinship, done = Kinship(audio), 0
        heard = (
            audio if self.denoiser.separate_channels else replace(audio, blocks=kinship.blocks())
        )
        for kept, removed in self.denoiser.stream(heard, self.threads or core_count()):
            done += kept.shape[1]
            yield done / audio.info.sample_rate, track, (kept, removed)
        if kinship.are_unrelated():
            warn(
                f"the channels of {audio.origin.name if audio.origin else 'the input'} sound like "
                "separate microphones; --separate-channels would clean each by itself"
            )


def parse_tracks(given: int | str | None) -> Tracks:
    text = str(given).lower()
    if given is None or text == "all":
        return None if given is None else "all"
    if not text.isdecimal() or int(text) < 1:
        raise AnmfError(f"the track is a number from 1, or all, not {given!r:.40}")
    return int(text)


def parse_bit_rate(given: float | str | None) -> int | None:
    """From `96k` or `96000`. A bare number under 1,000 can only mean kbit/s."""
    if given is None:
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(k(?:b|bps|bit/s)?)?", str(given).strip().lower())
    rate = found and float(found[1]) * (1000 if found[2] or float(found[1]) < 1000 else 1)
    if not rate or not 6_000 <= rate <= 3_000_000:
        raise AnmfError(f"the bit rate is from 6k to 3000k, as in 96k, not {given!r:.40}")
    return round(rate)


def _check_residual(job: Job) -> None:
    others = filter(None, (job.recording.path if job.recording else None, job.output))
    if job.residual and os.path.realpath(job.residual) in map(os.path.realpath, others):
        raise AnmfError(f"the residual needs a file of its own, and {job.residual} is taken")
