"""TOML files as people save them, and the presets that go by name."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anmf_cli.formats.config import Settings, checked
from anmf_cli.system import limits
from anmf_cli.system.atomic import replacing
from anmf_cli.system.errors import AnmfError, exists, os_errors

ConfigLike = str | os.PathLike[str] | Mapping[str, Any] | None
"""A TOML file, the name of a preset, or the settings themselves."""


def presets() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    in_wheel = package / "data" / "configs"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_settings(config: ConfigLike) -> Settings:
    """The checked settings of a config, without the `[search]` table that is for `tune`."""
    table = read_table(config)
    table.pop("search", None)
    return checked(table, "the config" if isinstance(config, Mapping) else config)


def read_table(config: ConfigLike) -> Settings:
    if config is None or isinstance(config, Mapping):
        return dict(config or {})
    path = Path(config)
    with os_errors("read", path):
        if not path.is_file():
            path = presets().get(str(config).lower(), path)
        if not exists(path):
            raise AnmfError(f"{path} is neither a file nor a preset ({', '.join(presets())})")
        with path.open("rb") as file:
            data = file.read(limits.MAX_CONFIG_BYTES + 1)
    if len(data) > limits.MAX_CONFIG_BYTES:
        raise AnmfError(f"{path} is over {limits.MAX_CONFIG_BYTES >> 20} MiB, a config's limit")
    try:
        return tomllib.loads(_text(data))
    except (ValueError, RecursionError) as error:
        raise AnmfError(f"{path} is not valid TOML: {error}") from error


def parse_assignment(text: str) -> Settings:
    """The settings in `epochs=10`, `loss=kl` or `sources.noise.atoms=8`."""
    key, equals, written = text.partition("=")
    if not equals:
        raise AnmfError(f"{text!r} is not KEY=VALUE")
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except ValueError, RecursionError:
        value = written.strip()
    return nested(key.strip(), value)


def nested(dotted_key: str, value: Any) -> Settings:
    first, _, rest = dotted_key.partition(".")
    return {first: nested(rest, value) if rest else value}


def write_settings(settings: Settings, path: Path) -> None:
    import tomli_w

    with replacing(path) as file:
        tomli_w.dump(settings, file)


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be")
    else:
        # A legacy code page can only be in a comment, or in a name that is then refused.
        text = data.decode("utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
