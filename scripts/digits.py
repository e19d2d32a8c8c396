"""MNIST digits mixed half and half, for the two image experiments."""

from dataclasses import dataclass

import corpus
import numpy as np

import anmf_cli
from anmf_cli.solver.psnr import psnr
from anmf_cli.system.arrays import Array, Arrays


@dataclass(frozen=True)
class DigitPair:
    """Images of a one and of another digit, in random order and equal numbers."""

    train: Arrays
    test: Arrays

    def psnr(self, model: anmf_cli.Model) -> float:
        """The median, over the test mixtures, of the two digits' mean PSNR."""
        parts = anmf_cli.separate(mixture(self.test), model=model)
        scores = [psnr(images / 2, parts[name]) for name, images in self.test.items()]
        return float(np.median(np.mean(scores, axis=0)))


def mixture(sources: Arrays, count: int | None = None) -> Array:
    mixed: Array = np.mean([images[:count] for images in sources.values()], axis=0)
    return mixed


def digit_pair(other: int, seed: int) -> DigitPair:
    rng = np.random.default_rng(seed)
    splits = []
    with np.load(corpus.DATA / "mnist.npz") as mnist:
        for split in ("train", "test"):
            images, labels = mnist[f"x_{split}"].astype(np.float32) / 255, mnist[f"y_{split}"]
            ones, others = (rng.permutation(images[labels == digit]) for digit in (1, other))
            count = min(len(ones), len(others))
            splits.append({"one": ones[:count], "other": others[:count]})
    return DigitPair(*splits)
