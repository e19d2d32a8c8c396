"""The solver beside scikit-learn's, on the magnitudes of 4 minutes of speech."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import corpus
import numpy as np
from sklearn.decomposition import NMF

import anmf_cli
from anmf_cli.audio.stft import Stft
from anmf_cli.system.arrays import Array

_ATOMS = 64
_SEEDS = (0, 1, 2)
_CLOSE_FIT = {"init": "svd", "activation_updates": 3}
_EPOCHS = 200


def _magnitudes(clips: list[Array]) -> Array:
    samples = np.resize(np.concatenate(clips), 240 * corpus.RATE)
    return abs(Stft(n_fft=512, hop_length=128, window="hann").forward(samples))


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def _ours(X: Array, epochs: int, method: str = "nmf", **settings: Any) -> tuple[float, Array]:
    """The seconds of the whole call, and the loss after each epoch."""
    seconds, model = _timed(
        lambda: anmf_cli.train(
            sources={"x": X}, method=method, atoms=_ATOMS, epochs=epochs, **settings
        )
    )
    return seconds, model.losses["x/weak"]


def _theirs(X: Array, **settings: Any) -> tuple[float, float]:
    peer = NMF(_ATOMS, solver="mu", **settings)
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = _timed(lambda: peer.fit_transform(X))
    return seconds, peer.reconstruction_err_**2 / len(X)


def _race(X: Array, seed: int, init: str | None, settings: dict[str, Any]) -> list[float]:
    """Both sides' seconds and losses. We stop at scikit-learn's loss, or after as many epochs as
    it has iterations."""
    their_seconds, goal = _theirs(X, init=init, random_state=seed)
    reached = _ours(X, _EPOCHS, seed=seed, **settings)[1] <= goal
    epochs = int(reached.argmax()) + 1 if reached.any() else _EPOCHS
    seconds, losses = _ours(X, epochs, seed=seed, **settings)
    return [their_seconds, goal, seconds, losses[-1], seconds / their_seconds]


def _epoch_seconds(X: Array, **settings: Any) -> float:
    ends: list[float] = []
    _ours(X, 8, progress=lambda *_: ends.append(time.perf_counter()), **settings)
    return float(np.median(np.diff(ends)))


def compare(scratch: Path) -> None:
    X = _magnitudes(corpus.read("speech/speakers/1673"))
    corpus.print_row("start", "scikit-learn", "anmf", "ratio of times", header=True)
    for label, init, settings in (
        ("SVD, its default; `init=svd`, `activation_updates=3`", None, _CLOSE_FIT),
        (
            "random; `init=random`, `activation_updates=3`",
            "random",
            _CLOSE_FIT | {"init": "random"},
        ),
        ("each side's defaults", None, {}),
    ):
        *sides, ratio = np.median([_race(X, seed, init, settings) for seed in _SEEDS], axis=0)
        cells = (f"{loss:.2f} in {seconds:.1f} s" for seconds, loss in (sides[:2], sides[2:]))
        corpus.print_row(label, *cells, f"{ratio:.2f}")

    rival, tenfold = _magnitudes([noisy for _, noisy in corpus.validation()]), np.tile(X, (10, 1))
    rounds = [
        (
            _epoch_seconds(X),
            _epoch_seconds(X, method="anmf", adversarial=rival),
            _epoch_seconds(tenfold),
        )
        for _ in range(7)
    ]
    medians = np.median(rounds, axis=0)
    corpus.print_row("an epoch of", "seconds", "ratio", header=True)
    for label, seconds in zip(("NMF", "ANMF", "NMF on ten times the data"), medians, strict=True):
        corpus.print_row(label, f"{seconds:.3f}", f"{seconds / medians[0]:.2f}")
