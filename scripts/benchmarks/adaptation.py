"""What training on a user's recordings gains, through the command."""

from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system.arrays import Array
from benchmarks import judges, scenes
from benchmarks.processes import ANMF, run

SPEAKERS = ("1673", "1272")
_REDRAWN = 24  # Mixtures of a task, at least. A language has only two to four test clips.


def model_scores(model: anmf_cli.Model, pairs: corpus.Pairs) -> Array:
    rows = [judges.scores(s, anmf_cli.denoise(x, corpus.RATE, model=model)) for s, x in pairs]
    means: Array = np.mean(rows, axis=0)
    return means


def _judged(model: anmf_cli.Model, pairs: corpus.Pairs) -> tuple[Array, int]:
    """Each clip's SI-SDR, and the stretches that are lost."""
    outputs = [(s, anmf_cli.denoise(x, corpus.RATE, model=model)) for s, x in pairs]
    lost, _ = judges.lost_stretches(outputs)
    return np.array([si_sdr(*pair) for pair in outputs]), lost


def _change(before: tuple[Array, int], after: tuple[Array, int]) -> str:
    change = after[0] - before[0]
    return f"{change.mean():+.1f}, {change.min():+.1f}; {before[1]} → {after[1]}"


def trained(
    scratch: Path, speaker: str, arguments: str, snr: float = 3, place: str | None = None
) -> tuple[Array, float]:
    """The test clips' scores, and the seconds that training took."""
    task, folder = corpus.adaptation_task(speaker, snr, place), scratch / speaker
    parts = {
        "speech/": task.clean,
        "noisy/": task.noisy,
        "twins/": task.twins,
        "noise/": [task.noise],
    }
    words = [corpus.write(folder / w, parts[w]) if w in parts else w for w in arguments.split()]
    seconds = run(ANMF, "train", *words, "-o", folder / "model.npz").seconds
    return model_scores(anmf_cli.load_model(folder / "model.npz"), task.test), seconds


def trained_row(
    scratch: Path, label: str, arguments: str, snr: float = 3, place: str | None = None
) -> None:
    runs = (trained(scratch, one, arguments, snr, place) for one in SPEAKERS)
    cells, seconds = zip(*runs, strict=True)
    corpus.print_row(label, *map(corpus.cell, cells), f"{max(seconds):.0f} s")


def gains(scratch: Path, start: str = "bundled") -> None:
    titles = (start, "adapted", "gain", "gain, redrawn", "other voices", "`room`", "`events`")
    corpus.print_row("task", "clean speech", *titles, "training", header=True)
    changes, first, voices = [], anmf_cli.load_model(start), corpus.read("speech/validation")
    elsewhere = [scenes.paired("noisy input", scene) for scene in ("room", "events")]
    at_first = [_judged(first, pairs) for pairs in elsewhere]
    for speaker, noise in corpus.ADAPTATION_TASKS.items():
        task = corpus.adaptation_task(speaker)
        before = model_scores(first, task.test)
        after, seconds = trained(scratch, speaker, f"speech/ --adversarial noisy/ --start {start}")
        adapted = anmf_cli.load_model(scratch / speaker / "model.npz")
        again = task.redrawn([clip for clip, _ in task.test] * -(-_REDRAWN // len(task.test)))
        changes.append([after - before, model_scores(adapted, again) - model_scores(first, again)])
        length = f"{sum(map(len, task.clean)) / corpus.RATE:.0f} s"
        cells = map(corpus.cell, (before, after, *changes[-1]))
        guests = task.redrawn(voices)
        at_last = (_judged(adapted, pairs) for pairs in (guests, *elsewhere))
        others = map(_change, [_judged(first, guests), *at_first], at_last, strict=True)
        corpus.print_row(f"{speaker} in {noise}", length, *cells, *others, f"{seconds:.0f} s")
    for name, summary in (("mean", np.mean(changes, axis=0)), ("worst", np.min(changes, axis=0))):
        corpus.print_row(name, "", "", "", *map(corpus.cell, summary), "", "", "", "")


def forms(scratch: Path) -> None:
    """The other data that a user may have."""
    corpus.print_row("SI-SDR / PESQ / STOI", *SPEAKERS, "training", header=True)
    for arguments in ("speech/ --paired twins/", "--adversarial noisy/", "speech/"):
        trained_row(scratch, f"`train {arguments}`", arguments)


def factorisation(scratch: Path) -> None:
    """The paper's methods at their defaults."""
    corpus.print_row("SI-SDR / PESQ / STOI", *SPEAKERS, "training", header=True)
    for data in ("--noise noise/", "--adversarial noisy/", "--noise noise/ --adversarial noisy/"):
        for method in ("nmf", "anmf"):
            trained_row(scratch, f"{method}, `{data}`", f"speech/ {data} --method {method}")
