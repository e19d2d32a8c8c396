"""The paper's first image experiment, zeros against ones: sweeps over d and τ_A, and examples."""

import argparse
from itertools import product
from pathlib import Path

import corpus
import numpy as np
from digits import DigitPair, digit_pair, mixture

import anmf_cli
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count, single_threaded_blas, worker_processes
from anmf_cli.tasks.plots import new_figure, save_figure

ATOMS = (16, 32, 64, 96, 128)
METHODS = ("enmf", "nmf", "dnmf", "anmf")
WEIGHTS = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3)
SWEPT_ATOMS = (32, 64, 96)
SEEDS = (0, 1, 2)

Case = tuple[str, int, float, int]


def fit(case: Case) -> tuple[DigitPair, anmf_cli.Model]:
    method, atoms, weight, seed = case
    pair = digit_pair(0, seed)
    mixtures = mixture(pair.train)
    return pair, anmf_cli.train(
        sources=pair.train, adversarial=mixtures, paired=mixtures, config="paper-mnist-1",
        method=method, atoms=atoms, adversarial_weight=weight, seed=seed,
    )  # fmt: skip


def score(case: Case) -> float:
    with single_threaded_blas():
        pair, model = fit(case)
        return pair.psnr(model)


def draw(by_atoms: Array, by_weight: Array, path: Path) -> None:
    figure = new_figure(10, 7)
    above, below = figure.subfigures(2, height_ratios=[1, 1.1], squeeze=False)[:, 0]
    left, right = above.subplots(1, 2)
    left.plot(ATOMS, by_atoms, "o-", label=[method.upper() for method in METHODS])
    right.plot(WEIGHTS, by_weight.T, "o-", label=[f"d = {atoms}" for atoms in SWEPT_ATOMS])
    for panel, label in ((left, "atoms, d"), (right, "adversarial weight, τ_A")):
        panel.set(xlabel=label, ylabel="median PSNR (dB)")
        panel.legend()
    test = {name: images[:1] for name, images in digit_pair(0, 0).test.items()}
    columns = {"mixture": dict.fromkeys(test, mixture(test)), "truth": test}
    for method in METHODS[1:]:
        columns[method.upper()] = anmf_cli.separate(
            mixture(test), model=fit((method, 96, 0.1, 0))[1]
        )
    for panels, (title, parts) in zip(
        below.subplots(2, len(columns)).T, columns.items(), strict=True
    ):
        panels[0].set_title(title)
        for panel, name in zip(panels, test, strict=True):
            panel.imshow(parts[name].reshape(28, 28), cmap="gray_r")
            panel.set_axis_off()
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=corpus.ROOT / "docs" / "images" / "mnist.png")
    path = parser.parse_args().plot
    with worker_processes(core_count()) as pool:
        cases = [(m, d, 0.1, seed) for d, m, seed in product(ATOMS, METHODS, SEEDS)]
        by_atoms = np.reshape(list(pool.map(score, cases)), (len(ATOMS), len(METHODS), -1)).mean(
            axis=2
        )
        cases = [("anmf", d, weight, 0) for d, weight in product(SWEPT_ATOMS, WEIGHTS)]
        by_weight = np.reshape(list(pool.map(score, cases)), (len(SWEPT_ATOMS), -1))
    for header, labels, table in (
        ([method.upper() for method in METHODS], ATOMS, by_atoms),
        ([f"τ_A = {weight}" for weight in WEIGHTS], SWEPT_ATOMS, by_weight),
    ):
        corpus.print_row("d", *header, header=True)
        for label, row in zip(labels, table, strict=True):
            corpus.print_row(label, *(f"{value:.2f}" for value in row))
    draw(by_atoms, by_weight, path)


if __name__ == "__main__":
    main()
