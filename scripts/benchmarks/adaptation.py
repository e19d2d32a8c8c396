"""What training on a user's recordings gains, through the command."""

from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli.system.arrays import Array
from benchmarks.denoisers import compare
from benchmarks.processes import ANMF, run

_TITLES = [f"{speaker} in {noise}" for speaker, noise in corpus.ADAPTATION_TASKS.items()]


def model_scores(model: anmf_cli.Model, pairs: corpus.Pairs) -> Array:
    estimates = [anmf_cli.denoise(noisy, corpus.RATE, model=model) for _, noisy in pairs]
    return corpus.scores([clean for clean, _ in pairs], estimates)


def trained_row(scratch: Path, label: str, arguments: str, snr: float = 3) -> None:
    """Train on each task, with the noisy folder at `snr`, and print the test clips' scores."""
    cells, seconds = [], []
    for speaker in corpus.ADAPTATION_TASKS:
        task, folder = corpus.adaptation_task(speaker, snr), scratch / speaker
        parts = {"speech/": task.clean, "noisy/": task.noisy, "noise/": [task.noise]}
        words = [corpus.write(folder / w, parts[w]) if w in parts else w for w in arguments.split()]
        seconds.append(run(ANMF, "train", *words, "-o", folder / "model.npz").seconds)
        cells.append(model_scores(anmf_cli.load_model(folder / "model.npz"), task.test))
    corpus.print_row(
        label, *map(corpus.cell, (*cells, np.mean(cells, axis=0))), f"{max(seconds):.0f} s"
    )


def gains(scratch: Path) -> None:
    tests = {speaker: corpus.adaptation_task(speaker).test for speaker in corpus.ADAPTATION_TASKS}
    corpus.print_row("SI-SDR / PESQ / STOI", *_TITLES, "mean", "training", header=True)
    systems = ["noisy input", "RNNoise", "DeepFilterNet3"]
    for system, row in zip(systems, compare(scratch / "peers", tests, systems), strict=True):
        corpus.print_row(system, *row, "", "")
    cells = [model_scores(anmf_cli.load_model(), pairs) for pairs in tests.values()]
    corpus.print_row("bundled model", *map(corpus.cell, (*cells, np.mean(cells, axis=0))), "")
    for arguments in (
        "speech/ --adversarial noisy/",
        "speech/ --noise noise/",
        "--adversarial noisy/",
        "speech/",
    ):
        trained_row(scratch, f"`train {arguments}`", arguments)


def factorisation(scratch: Path) -> None:
    """The paper's methods at their defaults, for heavily and lightly noisy folders."""
    corpus.print_row("SI-SDR / PESQ / STOI", *_TITLES, "mean", "training", header=True)
    for snr in (3, 20):
        for method in ("nmf", "anmf"):
            trained_row(
                scratch,
                f"{method} at {snr} dB",
                f"speech/ --adversarial noisy/ --method {method}",
                snr,
            )
