"""Whatever a command is given to read, as one of two types: recordings or a matrix."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from anmf_cli.audio.samples import as_channels
from anmf_cli.formats.matrix import Matrix, checked_matrix, read_matrix
from anmf_cli.formats.model import PathLike
from anmf_cli.formats.recordings import (
    HeldSamples,
    Recording,
    Recordings,
    distinct_names,
    list_recordings,
)
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

Data = Recordings | Matrix
_One = PathLike | Array | tuple[Array, int]
DataLike = _One | Iterable[_One]
"""A path, an array, `(samples, sample_rate)`, or several of them."""


def open_data(
    given: DataLike, sample_rate: int | None = None, *, skip: Collection[Path] = ()
) -> Data:
    """With a `sample_rate`, an array is samples, and without one a matrix."""
    match given:
        case str() | os.PathLike():
            matrix = read_matrix(Path(given))
            return list_recordings(Path(given), skip=skip) if matrix is None else matrix
        case np.ndarray() if sample_rate is None and given.ndim > 1:
            return checked_matrix(given, "the array")
        case np.ndarray() | (np.ndarray(), Real()):
            return Recordings("the array", (_held(given, sample_rate, 0),))
        case Iterable():
            return _several(list(given), sample_rate)
    raise AnmfError(f"data is a path, an array or a list of those, not {given!r:.40}")


def is_bare_sound(given: object) -> bool:
    """Whether this is or has an array that cannot be a matrix, and so needs a sample rate."""
    match given:
        case np.ndarray():
            return given.ndim == 1 or (given.dtype.kind in "if" and bool((given < 0).any()))
        case (np.ndarray(), Real()):
            return False
        case [*items]:
            return any(isinstance(item, np.ndarray) for item in items)
    return False


def _several(items: Sequence[Any], sample_rate: int | None) -> Recordings:
    found: list[Recording] = []
    for index, item in enumerate(items):
        is_path = isinstance(item, str | os.PathLike)
        found += list_recordings(Path(item)) if is_path else [_held(item, sample_rate, index)]
    if not found:
        raise AnmfError("the list of recordings is empty")
    if len({one.name for one in found}) < len(found):  # Then their folders tell them apart.
        names = distinct_names([one.path.parent / one.file_name.name for one in found])
        found = [replace(one, name=name) for one, name in zip(found, names, strict=True)]
    return Recordings(f"the list of {found[0]}", tuple(found))


def _held(item: Any, sample_rate: int | None, index: int) -> Recording:
    match item:
        case (np.ndarray() as samples, Real()):
            rate = item[1]
        case np.ndarray() if sample_rate is not None:
            samples, rate = item, sample_rate
        case np.ndarray():
            raise AnmfError("an array of samples needs its rate: add sample_rate=")
        case _:
            raise AnmfError(f"a list holds paths or arrays of samples, not {item!r:.40}")
    channels = as_channels(samples, rate).astype(np.float32, copy=False)
    return HeldSamples(str(index), Path(f"array {index}"), channels, int(rate))
