"""The paper's random search over settings."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from anmf_cli.audio import metrics
from anmf_cli.formats.config import Config, Settings, checked, merged
from anmf_cli.formats.model import Model
from anmf_cli.formats.toml_files import nested
from anmf_cli.solver.psnr import psnr
from anmf_cli.system.cores import core_count, single_threaded_blas, worker_processes
from anmf_cli.system.errors import AnmfError, AnmfWarning, nearest
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.tasks.separate import separate
from anmf_cli.training.factorisation import SUPERVISED_METHODS, DivergedError, source_names
from anmf_cli.training.inputs import Inputs, MatrixInputs
from anmf_cli.training.recipe import resolve, train_as

_RANGE_KEYS = {"min", "max", "log"}


@dataclass(frozen=True)
class Trial:
    drawn: dict[str, Any]
    """The searched values, by dotted key."""
    settings: Settings
    """A whole config that `train` takes."""
    score: float
    """Mean SI-SDR or PSNR in dB, weighted over the sources. NaN if training diverged."""


def tune(
    inputs: Inputs,
    settings: Settings,
    space: Mapping[str, Any],
    *,
    trials: int = 15,
    folds: int = 3,
    weights: Mapping[str, float] | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> list[Trial]:
    """Score random draws from `space`, laid over `settings`, on the paired data; best first."""
    if inputs.paired is None:
        raise AnmfError(
            "tuning scores on paired mixtures: give --paired, which `anmf mix` can make"
        )
    rules = dict(_rules(space, ""))
    if not rules:
        raise AnmfError("the config has no [search] table; the preset `search` shows one")
    config = resolve(inputs, settings, None).config
    shares = _shares(source_names(inputs, config), weights)
    rng = np.random.default_rng(config.seed)
    draws = [{key: _draw(rule, key, rng) for key, rule in rules.items()} for _ in range(trials)]
    configs = [
        merged({"method": config.method}, settings, *(_setting(*item) for item in drawn.items()))
        for drawn in draws
    ]
    score = partial(_score_trial, inputs, shares, folds)
    scores: list[float] = []
    with ExitStack() as stack:
        count = min(jobs or core_count(), trials)
        run: Any = stack.enter_context(worker_processes(count)).map if count > 1 else map
        for result in run(score, configs):
            scores.append(result)
            progress("Tuning", len(scores), trials)
    if np.isnan(scores).all():
        raise AnmfError("training diverged in every trial; narrow the search")
    return [
        Trial(draws[i], configs[i], scores[i]) for i in np.argsort(-np.array(scores), kind="stable")
    ]


def _rules(space: object, prefix: str) -> Iterator[tuple[str, Any]]:
    """Each dotted key with its list of choices or its range, checked at its extremes."""
    if not isinstance(space, Mapping):
        raise AnmfError(
            f"search.{prefix}"[:-1] + " must be a list of choices, or {min = .., max = ..}"
        )
    for name, rule in space.items():
        key = prefix + name
        if isinstance(rule, Mapping) and rule.keys() & _RANGE_KEYS:
            ends = [rule.get("min"), rule.get("max")]
            if rule.keys() - _RANGE_KEYS or not all(type(end) in (int, float) for end in ends):
                raise AnmfError(f"search.{key} takes the numbers min and max, and log = true")
            if rule["min"] > rule["max"] or (rule.get("log") and rule["min"] <= 0):
                raise AnmfError(f"search.{key} needs min up to max, and above 0 with log")
        elif isinstance(rule, list) and rule:
            ends = rule
        else:
            yield from _rules(rule, f"{key}.")
            continue
        for value in ends:
            _setting(key, value)
        yield key, rule


def _setting(key: str, value: Any) -> Settings:
    return checked(nested(key, value), "[search]")


def _draw(rule: Any, key: str, rng: np.random.Generator) -> Any:
    if isinstance(rule, list):
        return rule[rng.integers(len(rule))]
    low, high = rule["min"], rule["max"]
    value = low * (high / low) ** rng.random() if rule.get("log") else rng.uniform(low, high)
    is_whole = isinstance(getattr(Config, key.rpartition(".")[2], None), int)
    return round(value) if is_whole else min(max(float(f"{value:.3g}"), low), high)


def _shares(names: list[str], weights: Mapping[str, float] | None) -> dict[str, float]:
    """Equal by default, except that nobody listens to the noise."""
    weights = weights or {name: 1.0 for name in names if name != "noise"}
    for name in weights.keys() - names:
        raise AnmfError(
            f"there is no source {name!r} to weigh; did you mean {nearest(name, names)!r}?"
        )
    total = sum(weights.values())
    if not (0 < total < np.inf and min(weights.values()) >= 0):
        raise AnmfError("the weights of the sources must be 0 or more, and not all 0")
    return {name: weights.get(name, 0) / total for name in names}


def _score_trial(inputs: Inputs, shares: dict[str, float], folds: int, settings: Settings) -> float:
    """Methods that train on the pairs are cross-validated; the others are fitted once, on all."""
    assert inputs.paired is not None
    pairs = list(range(len(inputs.paired)))
    splits = [(inputs, pairs)]
    if settings["method"] in (*SUPERVISED_METHODS, "deep"):
        if len(pairs) < folds:
            raise AnmfError(f"{folds} folds need as many paired mixtures; there are {len(pairs)}")
        splits = [(inputs.without_pairs(pairs[k::folds]), pairs[k::folds]) for k in range(folds)]
    scores = []
    with single_threaded_blas(), warnings.catch_warnings(action="ignore", category=AnmfWarning):
        for data, held_out in splits:
            try:
                scores += _scores(
                    train_as(data, resolve(data, settings, None)), inputs, held_out, shares
                )
            except DivergedError:
                return np.nan
    return float(np.mean(scores))


def _scores(
    model: Model, inputs: Inputs, pairs: list[int], shares: dict[str, float]
) -> list[float]:
    names = list(shares)
    if isinstance(inputs, MatrixInputs):
        V, truths = inputs.paired_columns(names, model.config)
        parts = separate(V.T[pairs], model=model)
        weighted = [
            shares[name] * psnr(truth.T[pairs], parts[name])
            for name, truth in zip(names, truths, strict=True)
        ]
        return list(np.sum(weighted, axis=0))
    assert inputs.paired is not None
    scores = []
    for index in pairs:
        samples, truths, rate = inputs.read_pair(inputs.paired[index], names)
        parts = separate(samples.T, rate, model=model)
        wanted = [(name, truth) for name, truth in zip(names, truths, strict=True) if shares[name]]
        try:
            scores.append(sum(shares[n] * metrics.si_sdr(truth, parts[n].T) for n, truth in wanted))
        except AnmfError as error:
            raise AnmfError(f"cannot score {inputs.paired[index]}: {error}") from error
    return scores
