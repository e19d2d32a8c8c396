"""The one exception and the one warning that users see."""

import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class AnmfError(Exception):
    """A failure that the user can put right. The message names the file and the cause."""


class AnmfWarning(UserWarning):
    """The work went on, but something about the input deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, AnmfWarning, stacklevel=2)


@contextmanager
def os_errors(action: str, name: object) -> Iterator[None]:
    """Reword what the operating system refuses, as in `cannot read a.wav: Permission denied`."""
    try:
        yield
    except BrokenPipeError:
        raise  # A reader that has had enough is no failure.
    except OSError as error:
        raise AnmfError(f"cannot {action} {name}: {error.strerror or error}") from error


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, this raises for a locked folder or a name that is too long."""
    try:
        path.stat()
    except FileNotFoundError, NotADirectoryError:
        return False
    return True


def nearest(word: str, choices: Iterable[str]) -> str:
    import difflib

    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


def require_extra(extra: str, *modules: str) -> None:
    """Fail before the work starts if an optional dependency is missing."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            is_missing = isinstance(error, ModuleNotFoundError)
            cause = "" if is_missing else f", which does not load ({error})"
            raise AnmfError(
                f"this needs {module}{cause}; in a clone of anmf, run: pip install '.[{extra}]'"
            ) from error
