"""The paper's audio experiment: NMF, ANMF and their projections, at six SNRs."""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli.audio import metrics
from anmf_cli.formats.config import Settings
from anmf_cli.system.cores import core_count, single_threaded_blas, worker_processes

SNRS = (-6, -3, 0, 3, 6, 9)
SPEAKERS = ("1673", "1272")
TUNED_WEIGHT = 0.75
"""Chosen on the training clips alone; see docs/experiments.md."""
MODELS: dict[str, Settings] = {
    "NMF": {"method": "nmf"},
    "ANMF": {},
    f"ANMF, τ_A = {TUNED_WEIGHT}": {"adversarial_weight": TUNED_WEIGHT},
}


def run(case: tuple[str, str, int, int]) -> list[float]:
    """The scores by Wiener filter and by projection.

    Even clips train. Odd clips, in noise, are both the adversarial data and the test.
    """
    speaker, name, snr, seed = case
    clips, noises = corpus.read(f"speech/speakers/{speaker}"), corpus.read("noise/validation")
    test = clips[1::2]
    noisy = [corpus.mixed(clip, noises[i % len(noises)], snr) for i, clip in enumerate(test)]
    with tempfile.TemporaryDirectory() as scratch:
        model = anmf_cli.train(
            corpus.write(Path(scratch, "speech"), clips[::2]),
            adversarial=corpus.write(Path(scratch, "noisy"), noisy),
            config="paper-audio",
            seed=seed,
            **MODELS[name],
        )
    scores = []
    with single_threaded_blas():
        for projection in (False, True):
            parts = (
                anmf_cli.separate(x, corpus.RATE, model=model, projection=projection) for x in noisy
            )
            pairs = zip(test, parts, strict=True)
            scores.append(float(np.mean([metrics.si_sdr(s, y["speech"]) for s, y in pairs])))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    with worker_processes(core_count()) as pool:
        for speaker in SPEAKERS:
            results = list(pool.map(run, product([speaker], MODELS, SNRS, seeds)))
            scores = np.reshape(results, (len(MODELS), len(SNRS), len(seeds), 2))
            corpus.print_row(f"speaker {speaker}", *SNRS, "mean", "lead", header=True)
            for prefix, table in (("", scores[..., 0]), ("P-", scores[..., 1])):
                for name, means in zip(MODELS, table.mean(axis=2), strict=True):
                    cells = (*means, means.mean(), means.mean() - table[0].mean())
                    corpus.print_row(prefix + name, *(f"{x:.2f}" for x in cells))


if __name__ == "__main__":
    main()
