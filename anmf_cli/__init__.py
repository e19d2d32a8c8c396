"""Remove noise from speech with adversarial non-negative matrix factorisation.

The names in `__all__` are the whole public API; docs/python.md describes them. They are
imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from anmf_cli.system.errors import AnmfError, AnmfWarning

if TYPE_CHECKING:
    from anmf_cli.formats.model import Model, load_model, save_model
    from anmf_cli.tasks.denoise import denoise, denoise_file, denoise_folder
    from anmf_cli.tasks.evaluate import evaluate
    from anmf_cli.tasks.live import LiveDenoiser
    from anmf_cli.tasks.separate import separate
    from anmf_cli.tasks.train import train

__version__ = "0.1.0"
__all__ = [
    "AnmfError",
    "AnmfWarning",
    "LiveDenoiser",
    "Model",
    "denoise",
    "denoise_file",
    "denoise_folder",
    "evaluate",
    "load_model",
    "save_model",
    "separate",
    "train",
]

_HOMES = {
    "LiveDenoiser": "tasks.live",
    "Model": "formats.model",
    "denoise": "tasks.denoise",
    "denoise_file": "tasks.denoise",
    "denoise_folder": "tasks.denoise",
    "evaluate": "tasks.evaluate",
    "load_model": "formats.model",
    "save_model": "formats.model",
    "separate": "tasks.separate",
    "train": "tasks.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
