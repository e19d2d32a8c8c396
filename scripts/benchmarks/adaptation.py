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


def model_scores(model: anmf_cli.Model, pairs: corpus.Pairs) -> Array:
    rows = [judges.scores(s, anmf_cli.denoise(x, corpus.RATE, model=model)) for s, x in pairs]
    means: Array = np.mean(rows, axis=0)
    return means


def _change(start: anmf_cli.Model, adapted: anmf_cli.Model, pairs: corpus.Pairs) -> str:
    """Of SI-SDR, in the mean and at worst; and the stretches that are lost before and after."""

    def judged(model: anmf_cli.Model) -> tuple[Array, int]:
        outputs = [(s, anmf_cli.denoise(x, corpus.RATE, model=model)) for s, x in pairs]
        lost = sum(judges.lost_stretches(*pair, corpus.RATE)[0] for pair in outputs)
        return np.array([si_sdr(*pair) for pair in outputs]), lost

    (before, lost_before), (after, lost_after) = judged(start), judged(adapted)
    return (
        f"{np.mean(after - before):+.1f}, {min(after - before):+.1f}; {lost_before} → {lost_after}"
    )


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
    titles = ("clean speech", start, "adapted", "gain", "other voices", "`room`", "`events`")
    corpus.print_row("task", *titles, "training", header=True)
    room, events = (scenes.paired("noisy input", scene) for scene in ("room", "events"))
    changes, first = [], anmf_cli.load_model(start)
    for speaker, noise in corpus.ADAPTATION_TASKS.items():
        task = corpus.adaptation_task(speaker)
        before = model_scores(first, task.test)
        after, seconds = trained(scratch, speaker, f"speech/ --adversarial noisy/ --start {start}")
        changes.append(after - before)
        length = f"{sum(map(len, task.clean)) / corpus.RATE:.0f} s"
        cells = map(corpus.cell, (before, after, after - before))
        adapted = anmf_cli.load_model(scratch / speaker / "model.npz")
        others = (_change(first, adapted, pairs) for pairs in (task.guests, room, events))
        corpus.print_row(f"{speaker} in {noise}", length, *cells, *others, f"{seconds:.0f} s")
    for name, summary in (("mean", np.mean(changes, axis=0)), ("worst", np.min(changes, axis=0))):
        corpus.print_row(name, "", "", "", corpus.cell(summary), "", "", "", "")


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
