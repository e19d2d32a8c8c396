"""Every setting, with its default and its range. docs/config.md says what each one does."""

import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin

from anmf_cli.audio.stft import Stft, Window
from anmf_cli.solver.starts import Start
from anmf_cli.solver.stochastic import Term
from anmf_cli.solver.updates import Loss
from anmf_cli.system import limits
from anmf_cli.system.errors import AnmfError, nearest

Method = Literal["deep", "enmf", "nmf", "anmf", "dnmf", "d+anmf"]
Settings = dict[str, Any]
"""Some of the keys of a `Config`, as a TOML file gives them."""

SOURCE_KEYS = (
    "atoms", "sparsity", "basis_sparsity", "adversarial_weight", "importance", "mixing_weight",
    "adversarial_shares",
)  # fmt: skip
STFT_KEYS = ("sample_rate", "n_fft", "hop_length", "window")
NO_LIMIT = 200.0
"""Decibels of attenuation."""

AUDIO_DEFAULTS: Settings = {
    "loss": "kl",
    "power": 0.67,
    "unit_norm_gradient": True,
    "atoms": 96,
    "sparsity": 0.3,
    "adversarial_weight": 0.3,
    "warm_epochs": 20,
    "epochs": 25,
    "iterations": 12,
    "fitted_atoms": 4,
    "gain_exponent": 3.0,
    "max_attenuation": 22.0,
    "sources": {"noise": {"atoms": 16}},
}
"""Laid over the defaults below, which are the paper's, when the data is sound."""


def _number(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Config:
    method: Method = "anmf"
    seed: int = _number(0, 0, 2**63 - 1)

    sample_rate: int = _number(Stft.sample_rate, limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE)
    n_fft: int = _number(Stft.n_fft, 16, 16_384)
    hop_length: int = _number(Stft.hop_length, 1, 8_192)
    window: Window = Stft.window
    power: float = _number(1.0, 0.1, 2)

    atoms: int = _number(64, 1, 4_096)
    sparsity: float = _number(1e-10, 0, 1e6)
    basis_sparsity: float = _number(1e-10, 0, 1e6)
    adversarial_weight: float = _number(0.1, 0, 10)
    importance: float = _number(1.0, 1e-6, 1e6)
    mixing_weight: float = _number(1.0, 1e-3, 1e6)
    adversarial_shares: dict[str, float] = field(default_factory=dict)
    sources: dict[str, Settings] = field(default_factory=dict)

    loss: Loss = "euclidean"
    unit_norm_gradient: bool = False
    supervised_weight: float = _number(0.5, 0, 1)
    mixing: Literal["fixed", "dirichlet"] = "fixed"
    synthetic_pairs: int = _number(0, 0, 10**6)
    init: Start = "exemplar"
    warm_epochs: int = _number(0, 0, 10**5)
    epochs: int = _number(50, 1, 10**5)
    activation_updates: int = _number(1, 1, 1_000)
    batch_size: int = _number(2_000, 0, 10**9)
    adversarial_batch_size: int = _number(2_000, 0, 10**9)
    supervised_batch_size: int = _number(2_000, 0, 10**9)
    full_term: Term = "weak"
    max_frames: int = _number(150_000, 100, 10**9)

    iterations: int = _number(100, 1, 10**4)
    fitted_atoms: int = _number(0, 0, 64)
    gain_exponent: float = _number(1.0, 0.1, 10)
    max_attenuation: float = _number(100.0, 0, NO_LIMIT)
    steady_attenuation: float = _number(NO_LIMIT, 0, NO_LIMIT)
    remove_buzz: bool = False
    keep_gated_words: bool = False

    only_this_voice: bool = False
    steps: int = _number(300, 1, 10**7)
    learning_rate: float = _number(1.6e-3, 1e-6, 0.1)

    @property
    def stft(self) -> Stft:
        return Stft(self.sample_rate, self.n_fft, self.hop_length, self.window)

    def source(self, name: str) -> Config:
        """These settings as they apply to one source."""
        return replace(self, **self.sources.get(name, {}))


_FIELDS = {item.name: item for item in fields(Config)}


def make_config(*layers: Mapping[str, Any], origin: object = "the settings") -> Config:
    """The defaults, overridden by each layer in turn."""
    config = Config(**merged(*(checked(layer, origin) for layer in layers)))
    stft = config.stft
    if stft.n_fft % 2 or not stft.n_fft / 32 <= stft.hop_length <= stft.n_fft / 2:
        raise AnmfError(
            f"{origin}: n_fft must be even, and 2 to 32 times hop_length; "
            f"they are {stft.n_fft} and {stft.hop_length}"
        )
    if not 0.002 <= stft.n_fft / stft.sample_rate <= 0.52:
        raise AnmfError(f"{origin}: n_fft must span 2 to 520 ms, which {stft} does not")
    return config


def merged(*layers: Mapping[str, Any]) -> Settings:
    """Later layers win. A key that a layer sets for all sources beats what earlier layers set
    for one."""
    result: Settings = {}
    sources: dict[str, Settings] = {}
    for layer in layers:
        result |= layer
        for name, own in sources.items():
            sources[name] = {key: value for key, value in own.items() if key not in layer}
        for name, own in layer.get("sources", {}).items():
            sources[name] = sources.get(name, {}) | own
    return result | {"sources": sources} if sources else result


def checked(settings: Mapping[str, Any], origin: object) -> Settings:
    """The same settings as plain Python values, or an error that names the one at fault."""
    return _table(settings, tuple(_FIELDS), f"{origin}: ", "")


def check_source_name(name: object, where: str = "") -> str:
    """Names become folders, so they stay plain."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w+-]{0,63}", name):
        raise AnmfError(f"{where}{name!r} cannot name a source; use letters, digits, _ and -")
    if name in ("kind", "format_version"):
        raise AnmfError(f"{where}{name!r} cannot name a source; the file formats use that name")
    return name


def _table(table: object, keys: tuple[str, ...], where: str, prefix: str) -> Settings:
    result = {}
    for key, value in _items(table, where + (prefix.rstrip(".") or "the top level")):
        if key not in keys:
            hint = "it is set at the top level" if key in _FIELDS else None
            hint = hint or f"did you mean {_SYMBOLS.get(key.lower()) or nearest(key, keys)!r}?"
            raise AnmfError(f"{where}unknown key {prefix + key!r}; {hint}")
        label = where + prefix + key
        if key == "sources":
            result[key] = {
                check_source_name(name, where): _table(own, SOURCE_KEYS, where, f"{key}.{name}.")
                for name, own in _items(value, label)
            }
        elif key == "adversarial_shares":
            shares = {n: _in_range(v, float, 0, 1, f"{label}.{n}") for n, v in _items(value, label)}
            _in_range(round(sum(shares.values()), 9), float, 0, 1, f"{where}the sum of {key}")
            result[key] = shares
        else:
            result[key] = _value(value, _FIELDS[key], label)
    return result


_SYMBOLS = {
    "d": "atoms", "mu_h": "sparsity", "mu_w": "basis_sparsity", "tau_a": "adversarial_weight",
    "tau_s": "supervised_weight", "gamma": "importance", "omega": "adversarial_shares",
}  # fmt: skip


def _items(table: object, label: str) -> list[tuple[str, Any]]:
    if not isinstance(table, Mapping):
        raise AnmfError(f"{label} must be a table, not {table!r:.40}")
    return [(str(key), value) for key, value in table.items()]


def _value(value: Any, rule: Field[Any], label: str) -> Any:
    if get_origin(rule.type) is Literal:
        if not isinstance(value, str) or value.lower() not in get_args(rule.type):
            choices = ", ".join(get_args(rule.type))
            raise AnmfError(f"{label} must be one of {choices}, not {value!r:.40}")
        return value.lower()
    if rule.type is bool:
        if isinstance(value, str):
            value = {"true": True, "false": False}.get(value.lower(), value)
        if not isinstance(value, bool):
            raise AnmfError(f"{label} must be true or false, not {value!r:.40}")
        return value
    low, high = rule.metadata["range"]
    return _in_range(value, int if rule.type is int else float, low, high, label)


def _in_range(value: Any, kind: type, low: float, high: float, label: str) -> Any:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and (is_whole or kind is float)):
        noun = "a whole number" if kind is int else "a number"
        raise AnmfError(f"{label} must be {noun} from {low:g} to {high:g}, not {value!r:.40}")
    return kind(value)
