"""Data that is not audio: a non-negative array in `.npy` or `.npz`, one sample in each row."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anmf_cli.formats.archive import Archive, damage_errors, read_header, save_archive
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, os_errors

FORMAT_VERSION = 1

_WHAT = "a features file or a matrix"


@dataclass(frozen=True, eq=False)
class Matrix:
    rows: Array
    """One sample in each, of any shape."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> Array:
        """The solver's view: each sample flattened into a column."""
        return np.ascontiguousarray(self.rows.reshape(len(self), -1)).T

    def without(self, indices: Collection[int]) -> Matrix:
        return Matrix(np.delete(self.rows, list(indices), axis=0))


def read_matrix(path: Path) -> Matrix | None:
    """The matrix in `a.npy`, `a.npz` or `a.npz:name`. None if the file is anything else."""
    file, colon, name = str(path).rpartition(":")
    with os_errors("read", path):
        names_an_array = colon and file.endswith(".npz") and not path.exists()
        path, name = (Path(file), name) if names_an_array else (path, "")
        head = magic(path)
        size = path.stat().st_size
    if head == b"\x93NUM":
        if size > limits.MAX_ARRAY_BYTES:
            raise AnmfError(f"{path} is over {limits.MAX_ARRAY_BYTES >> 20} MiB, a matrix's limit")
        with damage_errors(path, "a matrix"), path.open("rb") as stream:
            read_header(stream, size)
            return checked_matrix(np.load(path), path)
    if head != b"PK\3\4":
        return None
    archive = Archive(path, _WHAT, limits.MAX_FEATURES_BYTES)
    if "format_version" in archive.names and archive.kind != "matrices":
        return None
    names = [name for name in archive.names if name not in ("kind", "format_version")]
    if archive.kind:
        archive.expect("matrices", FORMAT_VERSION)
    if name not in names and (name or len(names) != 1):
        raise AnmfError(f"{path} holds {', '.join(names)}; choose one, as {path}:NAME")
    return checked_matrix(archive.array(name or names[0], "buif"), path)


def magic(path: Path) -> bytes:
    """The first four bytes of a regular file. A pipe is left unread."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4)


def checked_matrix(array: Array, name: object) -> Matrix:
    if array.dtype.kind not in "buif" or array.ndim < 2 or not array.size:
        raise AnmfError(
            f"{name} holds {array.dtype} of shape {array.shape}; "
            "a matrix has real numbers, one sample in each row"
        )
    if not array.min() >= 0 or not float(array.max()) < 1e30:
        raise AnmfError(f"{name} has negative, NaN or infinite values")
    return Matrix(array.astype(np.float32, copy=False))


def save_matrices(matrices: dict[str, Array], path: Path) -> None:
    save_archive(path, "matrices", FORMAT_VERSION, matrices.items())
