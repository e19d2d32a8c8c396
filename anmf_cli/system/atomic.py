"""Outputs that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from anmf_cli.system.errors import AnmfError, os_errors

_drafts: set[Path] = set()


def is_special(path: Path) -> bool:
    """Whether this is a named pipe or a device, which is used in place and never replaced."""
    with os_errors("open", path):
        return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: Path) -> None:
    """Fail now if `replacing(path)` would fail once the long work is done."""
    if not is_special(path):
        with os_errors("write", path):
            draft = _draft(path)
            draft.touch()
            draft.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file that takes the place of `path` if the block finishes."""
    with os_errors("write", path):
        if is_special(path):
            with path.open("wb") as file:
                yield file
            return
        draft = _draft(path)
        _drafts.add(draft)
        try:
            with draft.open("x+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, draft)
            draft.replace(os.path.realpath(path))
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove the unfinished outputs of a process that is about to exit without unwinding."""
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    if path.is_dir():
        raise AnmfError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise AnmfError(f"cannot write {path}: it is read-only")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise AnmfError(f"cannot write {path}: there is no folder {path.parent}")
    return folder / f".anmf-{os.urandom(6).hex()}.part"


def make_folder(path: Path) -> None:
    with os_errors("create the folder", path):
        path.mkdir(parents=True, exist_ok=True)
