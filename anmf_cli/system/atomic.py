"""Outputs that appear whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from anmf_cli.system import signals
from anmf_cli.system.descriptors import named_descriptor
from anmf_cli.system.errors import AnmfError, exists, os_errors

_drafts: set[Path] = set()


def is_special(path: Path) -> bool:
    """Whether this is a pipe, a device or a descriptor, which is used in place, never replaced."""
    with os_errors("open", path):
        is_odd = exists(path) and not path.is_file() and not path.is_dir()
    return is_odd or named_descriptor(path) is not None


def check_writable(path: Path) -> None:
    """Fail now if `replacing(path)` would fail once the long work is done."""
    if not is_special(path):
        with os_errors("write", path), _drafting(path):
            pass


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file that takes the place of `path` if the block finishes."""
    with os_errors("write", path):
        if is_special(path):
            number = named_descriptor(path)
            with path.open("wb") if number is None else os.fdopen(os.dup(number), "wb") as file:
                yield file
            return
        with _drafting(path) as (draft, file):
            yield file
            file.flush()
            os.fsync(file.fileno())
            file.close()
            signals.check()
            draft.replace(os.path.realpath(path))


def discard_drafts() -> None:
    """Remove the unfinished outputs of a process that is about to exit."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _drafting(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    draft, old = _draft(path), path.stat() if path.exists() else None
    _drafts.add(draft)
    try:
        with open(draft, "x+b", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
            if old:
                _inherit(file.fileno(), path, old)
            yield draft, file
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def _inherit(descriptor: int, path: Path, old: os.stat_result) -> None:
    """Take over the owner, the mode and the extended attributes, as far as that is allowed."""
    if sys.platform == "win32":
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    if sys.platform == "linux":
        with suppress(OSError):
            for name in os.listxattr(path):
                with suppress(OSError):
                    os.setxattr(descriptor, name, os.getxattr(path, name))
    mode = old.st_mode & 0o777
    if os.fstat(descriptor).st_gid != old.st_gid:  # Another group gets what everyone else has.
        mode = mode & ~0o070 | (mode & 0o007) << 3
    with suppress(OSError):
        os.fchmod(descriptor, mode)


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
