"""Training by the paper's methods: ENMF, NMF, ANMF, DNMF and D+ANMF."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import DENOISING_SOURCES, Model
from anmf_cli.solver import stochastic
from anmf_cli.solver.adversarial import Scaled, adversarial_data, inversion_gains
from anmf_cli.solver.starts import initial_basis
from anmf_cli.solver.stochastic import Schedule, Source
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.errors import AnmfError, nearest, warn
from anmf_cli.system.progress import Progress
from anmf_cli.training.inputs import Inputs

SUPERVISED_METHODS = ("dnmf", "d+anmf")
_ADVERSARIAL_METHODS = ("anmf", "d+anmf")
_DEFAULT_SYNTHETIC_PAIRS = 20_000


class DivergedError(AnmfError):
    """The settings drove a basis out of the range of float32."""


@dataclass
class _Matrices:
    """The data as the solver takes it, in the paper's notation."""

    U: Arrays
    V: Array | None
    V_tilde: Array | None
    U_tilde: Arrays


def source_names(inputs: Inputs, config: Config) -> list[str]:
    """The sources with data, then the one that is only known from the mixtures, if any."""
    names = list(inputs.sources)
    if not names:
        raise AnmfError(f"{config.method} needs recordings of a source, such as clean speech")
    missing = [name for name in config.sources if name not in names]
    if names == ["speech"] and not missing:
        missing = ["noise"]
    has_mixtures = inputs.adversarial is not None or inputs.paired is not None
    if len(missing) > 1 or (missing and not has_mixtures and names != ["speech"]):
        raise AnmfError(
            f"there is no data for {', '.join(missing)} (only for {', '.join(names)}); "
            "one source can be learned from mixtures, with --adversarial"
        )
    for name in names:
        for other in config.source(name).adversarial_shares:
            if other not in names:
                raise AnmfError(
                    f"adversarial_shares names {other!r}, which has no data; "
                    f"did you mean {nearest(other, names)!r}?"
                )
    return names + missing


def factorise(inputs: Inputs, config: Config, start: Model | None, progress: Progress) -> Model:
    names = source_names(inputs, config)
    rng = np.random.default_rng(config.seed)
    data = _read(inputs, names, config, progress)
    if config.method in SUPERVISED_METHODS:
        _add_synthetic_pairs(data, names, config, inputs.is_audio, rng)
    rivals = _rivals(data, names, config, inputs.is_audio)
    sources = {
        name: replace(
            _source(name, U, config, start, rng),
            U_hat=rivals.get(name, ()),
            U_tilde=data.U_tilde.get(name),
        )
        for name, U in data.U.items()
    }
    losses = {} if config.method == "enmf" else _train(sources, data.V_tilde, config, rng, progress)
    bases = {name: source.W for name, source in sources.items()}
    for name in names[len(sources) :]:
        if data.V is None:
            bases[name] = np.zeros((len(bases[names[0]]), 0), np.float32)
            continue
        missing = _source(name, data.V, replace(config, init="random"), start, rng)
        epochs = stochastic.fit_missing_epochs(
            data.V, list(sources.values()), missing, config.loss, config.activation_updates
        )
        history = []
        for epoch in range(config.epochs):
            history.append(next(epochs))
            progress(f"Learning {name} from the mixtures", epoch + 1, config.epochs)
        bases[name], losses[f"{name}/mixtures"] = missing.W, np.array(history)
    if not all(np.isfinite(W).all() for W in bases.values()):
        raise DivergedError(
            "training diverged; lower adversarial_weight, or scale the data nearer to 1"
        )
    if set(bases) == set(DENOISING_SOURCES):
        bases = {name: bases[name] for name in DENOISING_SOURCES}
    return Model(config, bases, losses, inputs.is_audio)


def _read(inputs: Inputs, names: list[str], config: Config, progress: Progress) -> _Matrices:
    U, V = inputs.columns(config, progress)
    if inputs.paired is None:
        return _Matrices(U, V, None, {})
    V_tilde, parts = inputs.paired_columns(names, config)
    U_tilde = dict(zip(names, parts, strict=True))
    return _Matrices({name: U.get(name, U_tilde[name]) for name in names}, V, V_tilde, U_tilde)


def _add_synthetic_pairs(
    data: _Matrices, names: list[str], config: Config, is_audio: bool, rng: np.random.Generator
) -> None:
    """Mix samples of the sources: as many as are asked for, or some if there are no real pairs."""
    if len(data.U) < max(2, len(names)):
        raise AnmfError(
            f"{config.method} needs paired mixtures (--paired), or data for each of two or more "
            "sources, to mix its own"
        )
    count = config.synthetic_pairs
    if not count and data.V_tilde is None:
        count = min(_DEFAULT_SYNTHETIC_PAIRS, max(U.shape[1] for U in data.U.values()))
    if not count:
        return
    weights = np.array([config.source(name).mixing_weight for name in names])
    a = (
        rng.dirichlet(weights, count)
        if config.mixing == "dirichlet"
        else weights[None] / sum(weights)
    )
    power = config.power if is_audio else 1
    parts = [
        U.T[rng.integers(U.shape[1], size=count)] * (share[:, None] ** power).astype(np.float32)
        for U, share in zip(data.U.values(), a.T, strict=True)
    ]
    if is_audio:  # Sounds add up with phases that have nothing to do with each other.
        phases = (np.exp(2j * np.pi * rng.random(part.shape, np.float32)) for part in parts)
        V = (
            abs(sum(p ** (1 / power) * phase for p, phase in zip(parts, phases, strict=True)))
            ** power
        )
    else:
        V = np.sum(parts, axis=0)

    def appended(real: Array | None, rows: Array) -> Array:
        return rows.T if real is None else np.vstack([real.T, rows]).T

    data.V_tilde = appended(data.V_tilde, V)
    data.U_tilde = {n: appended(data.U_tilde.get(n), p) for n, p in zip(names, parts, strict=True)}


def _rivals(
    data: _Matrices, names: list[str], config: Config, is_audio: bool
) -> dict[str, list[Scaled]]:
    if config.method not in _ADVERSARIAL_METHODS:
        return {}
    if len(data.U) == 1 and data.V is None:
        warn(f"with no mixtures and no other source, {config.method} is plain nmf")
    weights = [config.source(name).mixing_weight for name in names]
    betas = inversion_gains(weights, dirichlet=config.mixing == "dirichlet", unit_level=is_audio)
    rivals = {}
    for name, beta in zip(data.U, betas ** (config.power if is_audio else 1), strict=False):
        others = {other: U for other, U in data.U.items() if other != name}
        omega = [config.source(name).adversarial_shares.get(other) for other in others]
        rivals[name] = adversarial_data(list(others.values()), omega, data.V, beta, config.loss)
    return rivals


def _source(
    name: str, U: Array, config: Config, start: Model | None, rng: np.random.Generator
) -> Source:
    own = config.source(name)
    if start and name in start.bases and start.bases[name].size:
        W = start.bases[name].copy(order="F")
        if len(W) != len(U):
            raise AnmfError(f"the start model has {len(W)} rows, and the data {len(U)}")
    else:
        init = "exemplar" if config.method == "enmf" else config.init
        W = initial_basis(U, own.atoms, init, rng)
    return Source(
        W, U, mu_H=own.sparsity, mu_W=own.basis_sparsity, tau_A=own.adversarial_weight,
        gamma=own.importance,
    )  # fmt: skip


def _train(
    sources: dict[str, Source],
    V_tilde: Array | None,
    config: Config,
    rng: np.random.Generator,
    progress: Progress,
) -> Arrays:
    tau_S = {"dnmf": 1.0, "d+anmf": config.supervised_weight}.get(config.method, 0.0)
    sizes: dict[stochastic.Term, int] = {
        "weak": config.batch_size,
        "adversarial": config.adversarial_batch_size,
        "supervised": config.supervised_batch_size,
    }
    schedule = Schedule(
        sizes,
        config.full_term,
        config.loss,
        tau_S,
        config.unit_norm_gradient,
        config.activation_updates,
    )
    plain = [replace(source, tau_A=0.0) for source in sources.values()]
    warm = stochastic.train_epochs(plain, None, replace(schedule, tau_S=0.0), rng)
    main = stochastic.train_epochs(list(sources.values()), V_tilde, schedule, rng)
    total = config.warm_epochs + config.epochs
    history = defaultdict(list)
    with np.errstate(all="ignore"):  # Divergence is reported once, by the caller.
        for epoch in range(total):
            if epoch == config.warm_epochs:
                del warm  # Frees its activations.
            losses = next(warm if epoch < config.warm_epochs else main)
            for name, terms in zip(sources, losses, strict=True):
                for term, loss in terms.items():
                    history[f"{name}/{term}"].append(loss)
            progress(f"Training {config.method}", epoch + 1, total)
    return {name: np.array(values) for name, values in history.items()}
