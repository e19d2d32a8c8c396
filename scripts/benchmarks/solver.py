"""The solver beside scikit-learn's, on the magnitudes of 4 minutes of speech."""

import time
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median

import corpus
import numpy as np
from sklearn.decomposition import NMF

from anmf_cli.arrays import Array
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.config import Config
from anmf_cli.solver import stochastic
from anmf_cli.solver.adversarial import Scaled

_ATOMS = 64
_ROUNDS = 3


def _magnitudes(clips: list[Array]) -> Array:
    samples = np.resize(np.concatenate(clips), 240 * corpus.RATE)
    return abs(Stft(n_fft=512, hop_length=128, window="hann").forward(samples)).T


def _epochs(U: Array, rival: Array | None, seed: int) -> Iterator[float]:
    rng = np.random.default_rng(seed)
    W = stochastic.initial_basis(U, _ATOMS, Config.init, rng)
    source = stochastic.Source(W, U, [] if rival is None else [Scaled(rival)], tau_A=0.1)
    schedule = stochastic.Schedule({"weak": Config.batch_size, "adversarial": Config.batch_size})
    return (losses[0]["weak"] for losses in stochastic.train_epochs([source], None, schedule, rng))


def _epoch_seconds(U: Array, rival: Array | None, count: int) -> float:
    epochs = _epochs(U, rival, 0)
    next(epochs)
    started = time.perf_counter()
    list(islice(epochs, count))
    return (time.perf_counter() - started) / count


def _race(U: Array, seed: int) -> tuple[float, float]:
    """scikit-learn's seconds at its defaults, and ours to get to its loss."""
    peer = NMF(_ATOMS, solver="mu", random_state=seed)
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        peer.fit_transform(U.T)
    middle = time.perf_counter()
    goal = peer.reconstruction_err_**2 / U.shape[1]
    reached = any(loss <= goal for loss in islice(_epochs(U, None, seed), 300))
    return middle - started, time.perf_counter() - middle if reached else np.inf


def compare(scratch: Path) -> None:
    U = _magnitudes(corpus.read("speech/speakers/1673"))
    rival = _magnitudes([noisy for _, noisy in corpus.validation()])
    theirs, ours = (
        median(side) for side in zip(*(_race(U, seed) for seed in range(_ROUNDS)), strict=True)
    )
    tenfold = np.asfortranarray(np.tile(U, 10))
    cases = ((U, None, 20), (U, rival, 20), (tenfold, None, 4))
    rounds = [[_epoch_seconds(*case) for case in cases] for _ in range(2 * _ROUNDS + 1)]
    nmf, anmf, large = np.median(rounds, axis=0)
    corpus.print_row("measure", "seconds", "against", "ratio", header=True)
    for label, time_taken, base, base_label in (
        ("NMF, to scikit-learn's loss", ours, theirs, "scikit-learn"),
        ("an epoch of ANMF", anmf, nmf, "NMF"),
        ("an epoch of NMF on ten times the data", large, nmf, "NMF"),
    ):
        corpus.print_row(
            label, f"{time_taken:.3f}", f"{base_label}, {base:.3f}", f"{time_taken / base:.2f}"
        )
