"""The paper's second image experiment: ones against each other digit, every method tuned."""

import corpus
import numpy as np
from digits import digit_pair, mixture

from anmf_cli.formats.toml_files import read_settings, read_table
from anmf_cli.system.cores import core_count, single_threaded_blas, worker_processes
from anmf_cli.tasks.train import open_inputs
from anmf_cli.tasks.tune import tune
from anmf_cli.training.recipe import resolve, train_as

DIGITS = (0, 2, 3, 4, 5, 6, 7, 8, 9)
METHODS = ("nmf", "enmf", "dnmf", "anmf", "d+anmf")
PAIRED = 250
UNPAIRED = 500


def run(digit: int) -> list[float]:
    pair = digit_pair(digit, 0)
    sources = {name: images[: PAIRED + UNPAIRED] for name, images in pair.train.items()}
    mixtures = mixture(sources, PAIRED)
    inputs = open_inputs(sources, mixtures, mixtures)
    space, scores = read_table("paper-mnist-2")["search"], []
    with single_threaded_blas():
        for method in METHODS:
            settings = read_settings("paper-mnist-2") | {"method": method, "seed": digit}
            best = tune(inputs, settings, space, jobs=1)[0]
            scores.append(pair.psnr(train_as(inputs, resolve(inputs, best.settings, None))))
    return scores


def main() -> None:
    corpus.print_row("1 against", "NMF", *(method.upper() for method in METHODS[1:]), header=True)

    def report(label: object, row: list[float]) -> None:
        corpus.print_row(label, f"{row[0]:.2f}", *(f"{x - row[0]:+.2f}" for x in row[1:]))

    rows = []
    with worker_processes(core_count()) as pool:
        for digit, row in zip(DIGITS, pool.map(run, DIGITS), strict=True):
            report(digit, row)
            rows.append(row)
    report("mean", list(np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
