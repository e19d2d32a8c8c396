"""The paper's audio experiment: NMF, ANMF and their projections, at six SNRs."""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli import metrics
from anmf_cli.cores import core_count, single_threaded_blas, worker_processes

SNRS = (-6, -3, 0, 3, 6, 9)
SPEAKERS = ("1673", "1272")
NAMES = ("NMF", "P-NMF", "ANMF", "P-ANMF")


def run(case: tuple[str, int, int]) -> list[float]:
    """Even clips train. Odd clips, in noise, are both the adversarial data and the test."""
    speaker, snr, seed = case
    clips, noises = corpus.read(f"speech/speakers/{speaker}"), corpus.read("noise/validation")
    test = clips[1::2]
    noisy = [corpus.mixed(clip, noises[i % len(noises)], snr) for i, clip in enumerate(test)]
    scores = []
    with tempfile.TemporaryDirectory() as scratch, single_threaded_blas():
        speech = corpus.write(Path(scratch, "speech"), clips[::2])
        mixtures = corpus.write(Path(scratch, "noisy"), noisy)
        for method in ("nmf", "anmf"):
            model = anmf_cli.train(
                speech, adversarial=mixtures, config="paper-audio", method=method, seed=seed
            )
            for projection in (False, True):
                parts = [
                    anmf_cli.separate(x, corpus.RATE, model=model, projection=projection)
                    for x in noisy
                ]
                pairs = zip(test, parts, strict=True)
                scores.append(float(np.mean([metrics.si_sdr(s, y["speech"]) for s, y in pairs])))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    with worker_processes(core_count()) as pool:
        for speaker in SPEAKERS:
            results = list(pool.map(run, product([speaker], SNRS, seeds)))
            scores = np.reshape(results, (len(SNRS), len(seeds), len(NAMES)))
            corpus.print_row(f"speaker {speaker}", *SNRS, "mean", header=True)
            for column in (0, 2, 1, 3):
                means = scores[..., column].mean(axis=1)
                corpus.print_row(NAMES[column], *(f"{x:.2f}" for x in (*means, means.mean())))
            for ours, base in ((2, 0), (3, 1)):
                leads = (scores[..., ours] - scores[..., base]).mean(axis=0)
                print(f"{NAMES[ours]} leads by {leads.mean():.2f} dB; by seed {leads.round(2)}")


if __name__ == "__main__":
    main()
