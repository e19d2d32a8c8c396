"""The data sets that the scripts share, and the test mixtures made from them.

docs/data.md describes the folder, which is `$ANMF_DATA`, or else `../shared/data`.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anmf_cli.audio import metrics
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import create_audio
from anmf_cli.formats.recordings import list_recordings
from anmf_cli.system.arrays import Array
from anmf_cli.tasks.mix import scaled_to_snr

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("ANMF_DATA", ROOT.parent / "shared" / "data"))
RATE = 16_000
ADAPTATION_TASKS = {
    "1673": "moodist-cafe",
    "1272": "moodist-busy-street",
    "de": "moodist-crowded-bar",
    "es": "blanket-city",
    "fr": "wham-6",
    "pt": "blanket-coffee-shop",
}
"""A speaker, or the few speakers of a language, and their noise."""

Pairs = list[tuple[Array, Array]]
"""Clean and noisy mono samples."""


def path(name: str | Path) -> Path:
    if not (DATA / name).exists():
        raise SystemExit(f"{DATA / name} is missing; see docs/data.md")
    return DATA / name


def read(name: str | Path) -> list[Array]:
    """The clips of a file or a folder, sorted by name."""
    return [recording.read()[0][0] for recording in list_recordings(path(name))]


def write(folder: Path, clips: list[Array], rate: int = RATE, encoding: str = "FLOAT") -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for index, clip in enumerate(clips):
        with create_audio(folder / f"{index:04}.wav", AudioInfo(rate, 1, encoding)) as put:
            put(clip[None])
    return folder


def mixed(speech: Array, noise: Array, snr: float) -> Array:
    """The noise runs from its first sample, and loops if it is short."""
    noisy: Array = speech + scaled_to_snr(speech, np.resize(noise, len(speech)), snr)
    return noisy


def band(samples: Array, low: float, high: float = np.inf, rate: int = RATE) -> Array:
    """Through a sheer filter, whose edges are in hertz."""
    hertz = np.fft.rfftfreq(len(samples), 1 / rate)
    passed = np.fft.rfft(samples) * ((hertz > low) & (hertz < high))
    return np.fft.irfft(passed, len(samples))


def telephone(samples: Array) -> Array:
    return band(samples, 300, 3400)


def validation() -> Pairs:
    noises = read("noise/validation")
    return [
        (clip, mixed(clip, noises[index % len(noises)], (0, 5, 10)[index % 3]))
        for index, clip in enumerate(read("speech/validation"))
    ]


def voicebank(name: str = "voicebank") -> Pairs:
    return list(zip(read(f"{name}/clean"), read(f"{name}/noisy"), strict=True))


@dataclass(frozen=True)
class Task:
    """One user: clean clips, other clips in their noise, and test clips in more of that noise."""

    clean: list[Array]
    noisy: list[Array]
    twins: list[Array]
    """The clean clips in that noise, as pairs."""
    noise: Array
    test: Pairs
    unheard: Array
    """The test clips' noise."""
    snr: float

    def redrawn(self, clips: list[Array]) -> Pairs:
        """These clips, each in a new stretch of the test clips' noise."""
        rng = np.random.default_rng(1)
        return [(clip, _somewhere_in(self.unheard, clip, self.snr, rng)) for clip in clips]


def _somewhere_in(noise: Array, clip: Array, snr: float, rng: np.random.Generator) -> Array:
    return mixed(clip, np.roll(noise, -rng.integers(len(noise))), snr)


def adaptation_task(speaker: str, snr: float = 3, place: str | None = None) -> Task:
    """`place` names a noise other than the speaker's own."""
    if speaker.isdecimal():
        clips = read(f"speech/speakers/{speaker}")
    else:
        files = sorted(path("speech/validation-languages").glob(f"fleurs-{speaker}-*"))
        clips = [read(file)[0] for file in files]
    (noise,) = read(f"noise/validation/{place or ADAPTATION_TASKS[speaker]}.flac")
    heard, unheard = np.array_split(noise, 2)
    rng = np.random.default_rng(0)
    noisy = [_somewhere_in(heard, clip, snr, rng) for clip in clips[1::3]]
    test = [(clip, _somewhere_in(unheard, clip, snr, rng)) for clip in clips[2::3]]
    twins = [_somewhere_in(heard, clip, snr, rng) for clip in clips[::3]]
    return Task(clips[::3], noisy, twins, heard, test, unheard, snr)


def scores(references: list[Array], estimates: list[Array], rate: int = RATE) -> Array:
    """Mean SI-SDR, PESQ and STOI."""
    rows = [
        (metrics.si_sdr(s, y), metrics.pesq(s, y, rate), metrics.stoi(s, y, rate))
        for s, y in zip(references, estimates, strict=True)
    ]
    means: Array = np.mean(rows, axis=0)
    return means


def cell(means: Array) -> str:
    return "{:.2f} / {:.2f} / {:.3f}".format(*means)


def print_row(*cells: object, header: bool = False) -> None:
    """One line of a Markdown table."""
    print("\n" * header + "| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print_row(*["---"] * len(cells))
