"""The options that several commands share."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from anmf_cli.cli import console
from anmf_cli.formats.config import Method, Settings, checked, merged
from anmf_cli.formats.model import Model, load_model
from anmf_cli.system.errors import AnmfError

DEFAULT_MODEL = Path("anmf-model.npz")


def argument(metavar: str, text: str) -> Any:
    # Whether a path can be read is the library's to report, with exit 1.
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


def option(flags: str, metavar: str, text: str, **rules: Any) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, readable=False, **rules)


def flag(name: str, text: str, **rules: Any) -> Any:
    return typer.Option(name, help=text, **rules)


def checked_by(parse: Callable[[Any], object]) -> Callable[[Any], Any]:
    """A callback that makes a value that the library would refuse a wrong call."""

    def check(value: Any) -> Any:
        try:
            parse(value)
        except AnmfError as error:
            raise typer.BadParameter(str(error)) from error
        return value

    return check


def _known_method(method: str | None) -> str | None:
    method = method and method.lower()
    if method not in (None, *get_args(Method)):
        raise typer.BadParameter(f"{method!r} is not one of {', '.join(get_args(Method))}")
    return method


ModelOption = Annotated[
    Path | None,
    option(
        "--model -m",
        "MODEL",
        "A file, bundled, best or live. Default: $ANMF_MODEL, ./anmf-model.npz, bundled.",
    ),
]
Speech = Annotated[Path | None, argument("SPEECH", "Clean speech: a file, a folder or features.")]
Adversarial = Annotated[
    Path | None, option("--adversarial", "NOISY", "Noisy recordings; no pairs needed.")
]
Noise = Annotated[Path | None, option("--noise", "NOISE", "Recordings of the noise alone.")]
Sources = Annotated[
    list[str] | None,
    option("--source", "NAME=PATH", "Any other source, audio or a matrix. Repeat it."),
]
Paired = Annotated[
    Path | None, option("--paired", "MIXTURES", "Mixtures named like their sources.")
]
MethodOption = Annotated[
    str | None,
    option("--method", "METHOD", "deep, enmf, nmf, anmf, dnmf or d+anmf.", callback=_known_method),
]
ConfigOption = Annotated[
    str | None, option("--config", "TOML", "A config file, or a preset's name.")
]
Assignments = Annotated[
    list[str] | None, option("--set", "KEY=VALUE", "Override a config key. Repeat it.")
]
Seed = Annotated[int | None, option("--seed", "N", "The same seed gives the same result.", min=0)]
Jobs = Annotated[int | None, option("--jobs -j", "N", "Cores to use. Default: all.", min=1)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def choose_model(given: Path | None, live: bool = False) -> Path:
    """The model that a command is to use, which it announces."""
    if given:
        path, reason = given, ""
    elif variable := os.environ.get("ANMF_MODEL"):
        path, reason = Path(variable), " (from $ANMF_MODEL)"
    elif DEFAULT_MODEL.exists() and live and not load_model(DEFAULT_MODEL).is_causal:
        path, reason = Path("live"), f" ({DEFAULT_MODEL} was not trained with --live)"
    elif DEFAULT_MODEL.exists():
        path, reason = DEFAULT_MODEL, " (found in this folder)"
    else:
        path, reason = Path("live" if live else "bundled"), ""
    console.say(f"Model: {path}{reason}")
    return path


def say_if_personal(model: Model) -> None:
    if model.config.only_this_voice:
        console.say("This model keeps one voice, and silences everyone else.")


def named_values(items: Iterable[str] | None, flag: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for item in items or ():
        name, _, value = item.partition("=")
        if not value or name in named:
            raise typer.BadParameter(f"{item!r} is not NAME=VALUE with a new name", param_hint=flag)
        named[name] = value
    return named


def source_paths(
    speech: Path | None, noise: Path | None, sources: list[str] | None
) -> dict[str, Path]:
    given = [f"{name}={path}" for name, path in (("speech", speech), ("noise", noise)) if path]
    named = named_values([*given, *(sources or ())], "--source")
    return {name: Path(os.path.expanduser(path)) for name, path in named.items()}  # noqa: PTH111


def overrides(assignments: list[str] | None, **flags: Any) -> Settings:
    """The settings of `--set` and of the flags that were given."""
    from anmf_cli.formats.toml_files import parse_assignment

    try:
        layers = [checked(parse_assignment(text), "--set") for text in assignments or ()]
    except AnmfError as error:
        raise typer.BadParameter(str(error)) from error
    return merged(*layers, {key: value for key, value in flags.items() if value is not None})
