"""Models, and the `.npz` that holds one. docs/formats.md describes the arrays."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from anmf_cli.formats.archive import Archive, damage_errors, save_archive
from anmf_cli.formats.config import Config, check_source_name, make_config
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import GROUP, Layout, grown
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.errors import AnmfError

FORMAT_VERSION = 11
_DATA = Path(__file__).parent.parent / "data"
BUNDLED = {"bundled": _DATA / "speech.npz", "best": _DATA / "best.npz", "live": _DATA / "live.npz"}
DENOISING_SOURCES = ("speech", "noise")

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Unrolled:
    """What a deep model has beyond its bases."""

    layout: Layout
    band_edges: Array
    parameters: Arrays

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.band_edges)

    @cached_property
    def full_bands(self) -> Bands:
        """With those of the treble's head."""
        return self.bands.extended(self.layout.treble_bands)

    def bands_over(self, bins: int) -> Bands:
        """Those that it has gains for, in spectra of so many bins."""
        has_treble = self.layout.treble_layers and bins > self.band_edges[-1]
        return self.full_bands if has_treble else self.bands

    @property
    def network(self) -> Network:
        return Network(self.layout, self.parameters)

    def towards(self, last: Unrolled, share: float) -> Unrolled:
        """This share of the way to `last`, which was trained from it and has its layout."""
        parameters = {k: v + share * (last.parameters[k] - v) for k, v in self.parameters.items()}
        return replace(self, parameters=parameters)

    def grown(self, **sizes: int) -> Unrolled:
        """A copy with these changes to its layout, whose new layers are yet to be trained."""
        layout = replace(self.layout, **sizes)
        parameters = grown(self.parameters, layout, np.random.default_rng(0))
        return Unrolled(layout, self.band_edges, parameters)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Everything needed to separate the sources that it was trained on.

    `sources`, `method`, `bases` and `losses` are public; the other attributes may change.
    """

    config: Config
    bases: Arrays
    """For each source, a non-negative matrix (rows, atoms)."""
    losses: Arrays = field(default_factory=dict)
    """For each term of the objective, its value at each epoch or step."""
    is_audio: bool = True
    unrolled: Unrolled | None = None
    held_out: dict[str, float] = field(default_factory=dict)
    """Scores in dB, such as SI-SDR `before` and `after` a deep model's training."""

    def __repr__(self) -> str:
        return f"<anmf {self.method} model of {', '.join(self.sources)}>"

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(self.bases)

    @property
    def method(self) -> str:
        return self.config.method

    @property
    def denoises(self) -> bool:
        return self.is_audio and "speech" in self.bases

    @property
    def is_causal(self) -> bool:
        return bool(self.unrolled and self.unrolled.layout.causal)


def deep_model(
    config: Config, unrolled: Unrolled, losses: Arrays, voices: Sequence[str] = ()
) -> Model:
    """A model with its own copy of the parameters, rounded as its file will round them."""
    parameters = {
        k: v.astype(np.float16).astype(np.float32) for k, v in unrolled.parameters.items()
    }
    W = np.exp(parameters[f"log_basis{unrolled.layout.updates}"]).T
    bases = dict(zip(DENOISING_SOURCES, np.hsplit(W, [unrolled.layout.speech_atoms]), strict=True))
    if voices:
        own = {name: np.exp(parameters[f"voice_log_basis{v}"]).T for v, name in enumerate(voices)}
        bases = own | {"noise": bases["noise"]}
    return Model(
        config, bases, losses, True, Unrolled(unrolled.layout, unrolled.band_edges, parameters)
    )


def save_model(model: Model, path: PathLike) -> None:
    """Write a model as `.npz`. An existing file is replaced whole or not at all."""
    arrays: dict[str, Any] = {
        "config": json.dumps(asdict(model.config)),
        "sources": model.sources,
        "is_audio": model.is_audio,
    }
    arrays |= {f"basis/{name}": W for name, W in model.bases.items()}
    arrays |= {f"loss/{name}": values for name, values in model.losses.items()}
    arrays |= {f"held_out/{name}": score for name, score in model.held_out.items()}
    if deep := model.unrolled:
        arrays |= {"layout": json.dumps(asdict(deep.layout)), "band_edges": deep.band_edges}
        arrays |= {f"unrolled/{k}": v.astype(np.float16) for k, v in deep.parameters.items()}
    save_archive(Path(path), "model", FORMAT_VERSION, arrays.items())


def model_file(given: PathLike | None) -> Path:
    """The file at this path, or else the bundled model of this name."""
    if given is None:
        return BUNDLED["bundled"]
    name = os.fspath(given).lower()
    if name in BUNDLED and not Path(given).is_file():
        return BUNDLED[name]
    if not os.path.lexists(given):
        raise AnmfError(f"{given} is neither a file nor a bundled model ({', '.join(BUNDLED)})")
    return Path(given)


def load_model(path: PathLike | None = None) -> Model:
    """Read and validate a model: a file, or `bundled` (the default), `best` or `live`."""
    archive = Archive(model_file(path), "a model", limits.MAX_MODEL_BYTES)
    archive.expect("model", FORMAT_VERSION)
    config = make_config(_json(archive, "config"), origin=archive.path)
    is_audio = bool(archive.array("is_audio", "b", 0))
    unrolled = _unrolled(archive, config) if config.method == "deep" else None
    names = archive.array("sources", "U", 1)[:1000].tolist()
    archive.require(0 < len(names) == len(set(names)), "its sources have no distinct names")
    bases = {
        check_source_name(name, f"{archive.path}: "): archive.array(f"basis/{name}", "f", 2)
        for name in names
    }
    rows = unrolled.layout.bands if unrolled else config.stft.bins
    rows = rows if is_audio else len(bases[names[0]])
    for name, W in bases.items():
        archive.require(
            len(W) == rows and W.shape[1] <= 4096, f"basis {name!r} has shape {W.shape}"
        )
        archive.require(((W >= 0) & (W < 1e9)).all(), f"basis {name!r} is negative or huge")
    archive.require(bases[names[0]].any(), f"basis {names[0]!r} is empty")
    if unrolled:
        voices = names[: unrolled.layout.voices] or ["speech"]
        archive.require(is_audio and names == [*voices, "noise"], "it has the wrong sources")
    return Model(
        config,
        {name: np.asfortranarray(W, np.float32) for name, W in bases.items()},
        {
            name: values.astype(np.promote_types(values.dtype, np.float32))
            for name, values in _group(archive, "loss/", 1).items()
        },
        is_audio,
        unrolled,
        {name: float(score) for name, score in _group(archive, "held_out/", 0).items()},
    )


def as_model(model: Model | PathLike | None) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def as_live_model(model: Model | PathLike | None) -> Model:
    loaded = as_model("live" if model is None else model)
    if not loaded.is_causal:
        name = "this model" if isinstance(model, Model) else model
        raise AnmfError(
            f"{name} looks ahead, so it cannot run live; use --model live, or make your own with "
            "`anmf train speech/ --adversarial noisy/ --live`"
        )
    return loaded


def _json(archive: Archive, name: str) -> Any:
    text = str(archive.array(name, "U", 0))
    with damage_errors(archive.path, archive.what):
        return dict(json.loads(text))


def _group(archive: Archive, prefix: str, ndim: int | None) -> Arrays:
    names = (name for name in archive.names if name.startswith(prefix))
    return {name.removeprefix(prefix): archive.array(name, "f", ndim) for name in names}


def _unrolled(archive: Archive, config: Config) -> Unrolled:
    sizes = _json(archive, "layout")
    archive.require(
        sizes.keys() <= asdict(Layout()).keys()
        and all(type(size) is int and 0 <= size <= 4096 for size in sizes.values()),
        "its layout is not valid",
    )
    layout = Layout(**sizes)
    parameters = {k: v.astype(np.float32) for k, v in _group(archive, "unrolled/", None).items()}
    has_forecast = layout.note_bands or layout.tail_bands
    goes_on_from_phase = layout.refiner_layers or has_forecast
    archive.require(
        {name: value.shape for name, value in parameters.items()} == layout.shapes()
        and all(value.size and abs(value).max() < 80 for value in parameters.values())
        and layout.updates > 0
        and 0 < layout.window_span <= 4
        and layout.bands % GROUP == layout.phase_bands % GROUP == 0
        and (
            layout.correction_layers
            or not (layout.echo_layers or layout.phase_layers or layout.voices)
        )
        and (not layout.causal or (config.stft.is_live and not layout.correction_margins))
        and (
            0 < layout.phase_bands <= layout.complex_bands <= layout.bands
            or not layout.phase_layers
        )
        and 0 < layout.treble_bands <= 256
        and (not goes_on_from_phase or (layout.phase_layers and not layout.causal))
        and not ((layout.retouch_layers or has_forecast) and (layout.causal or layout.voices))
        and layout.sibilant_bands <= (0 if layout.causal else layout.bands),
        "its parameters do not fit its layout",
    )
    edges = archive.array("band_edges", "i", 1)
    archive.require(
        len(edges) == layout.bands + 1
        and (edges[0], edges[-1]) == (0, config.stft.bins)
        and (np.diff(edges) > 0).all()
        and (not layout.phase_layers or edges[layout.complex_bands] == layout.complex_bands),
        "its bands do not fit its STFT",
    )
    return Unrolled(layout, edges, parameters)
