"""What the adversarial term, the unrolling and the gain's correction each add, on validation."""

from pathlib import Path

import corpus
from train_bundled import build

import anmf_cli
from anmf_cli.solver.unrolled.layout import Layout
from benchmarks.adaptation import model_scores, trained_row

_SHORT = {"steps": 300, "learning_rate": 0.006}


def ablate(scratch: Path) -> None:
    pairs, speech = corpus.validation(), corpus.DATA / "speech" / "train"
    noise = corpus.DATA / "noise" / "train"
    corpus.print_row("model", "validation mixtures", header=True)

    def report(label: str, model: anmf_cli.Model) -> None:
        corpus.print_row(label, corpus.cell(model_scores(model, pairs)))

    for method in ("nmf", "anmf"):
        report(method, anmf_cli.train(speech, noise=noise, method=method, max_frames=50_000))
    no_correction = Layout(correction_layers=0)
    report(
        "unrolled from NMF", build(_SHORT | {"adversarial_weight": 0}, scratch / "a", no_correction)
    )
    report("unrolled from ANMF", build(_SHORT, scratch / "b", no_correction))
    report("with the correction", build(_SHORT, scratch / "c"))
    report("bundled", anmf_cli.load_model())
    print()
    trained_row(
        scratch, "adapted, τ_A = 0", "speech/ --adversarial noisy/ --set adversarial_weight=0"
    )
