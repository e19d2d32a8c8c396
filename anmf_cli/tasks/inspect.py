"""What a model or a features file holds."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anmf_cli.formats.archive import Archive
from anmf_cli.formats.features import Features
from anmf_cli.formats.model import load_model, model_file
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array

_CURVE_POINTS = 30


def describe(path: Path) -> dict[str, Any]:
    """The facts, as `anmf inspect --json` prints them."""
    archive = Archive(model_file(path), "a model or a features file", limits.MAX_FEATURES_BYTES)
    facts = _features(path) if archive.kind == "features" else _model(path)
    version = int(archive.array("format_version", "iu", 0))
    return {"kind": archive.kind, "format_version": version, **facts}


def loss_curve(losses: ArrayLike, method: str) -> tuple[Array, Array]:
    """Steps or epochs, and the loss up to each.

    A deep step's loss is that of a few random mixtures: noise, until it is averaged.
    """
    values = np.asarray(losses)
    points = min(len(values), _CURVE_POINTS) if method == "deep" else len(values)
    edges = np.arange(points + 1) * len(values) // max(1, points)
    return edges[1:], np.array([values[start:stop].mean() for start, stop in pairwise(edges)])


def _model(path: Path) -> dict[str, Any]:
    model = load_model(path)
    return {
        "method": model.method,
        "live": model.is_causal,
        "stft": asdict(model.config.stft) if model.is_audio else None,
        "sources": {name: {"rows": len(W), "atoms": W.shape[1]} for name, W in model.bases.items()},
        "losses": {name: values.tolist() for name, values in model.losses.items()},
        "held_out": model.held_out,
        "config": asdict(model.config),
    }


def _features(path: Path) -> dict[str, Any]:
    features = Features(path)
    return {
        "stft": asdict(features.stft),
        "clips": [
            {"name": clip.name, "length": clip.length, "sample_rate": clip.stft.sample_rate}
            for clip in features.clips
        ],
    }
