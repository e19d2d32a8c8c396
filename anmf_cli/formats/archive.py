"""Reading and writing `.npz` files: no pickles, and no array is allocated on a header's word."""

import math
import sys
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import replacing
from anmf_cli.system.errors import AnmfError, os_errors

_DAMAGE = (
    zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, KeyError, OSError,
    OverflowError, RuntimeError, SyntaxError, TypeError, ValueError,
)  # fmt: skip
_PIECE_BYTES = 2**20


class Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]


def save_archive(path: Path, kind: str, version: int, arrays: Iterable[tuple[str, Any]]) -> None:
    """Write the arrays one by one. The same arrays give the same bytes."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in chain([("kind", kind), ("format_version", version)], arrays):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)


def read_header(file: IO[bytes], size: int) -> Header:
    """Of a `.npy` of `size` bytes. ValueError if the array does not fit in it."""
    version = npy.read_magic(file)
    if version not in ((1, 0), (2, 0), (3, 0)):
        raise ValueError(f"an array has the unknown format {version}")
    read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, is_fortran, dtype = read(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects")
    if min(shape, default=0) < 0 or math.prod(shape) * max(1, dtype.itemsize) > size:
        raise ValueError("an array is shorter than its header says")
    return Header(shape, is_fortran, dtype)


def _read_array(file: IO[bytes], header: Header) -> Array:
    """What follows the header. NumPy's reader would parse that again, which doubles the time."""
    size, data = math.prod(header.shape) * header.dtype.itemsize, bytearray()
    while piece := file.read(min(_PIECE_BYTES, size - len(data))):
        data += piece
    if len(data) < size:
        raise ValueError("an array is shorter than its header says")
    return np.ndarray(header.shape, header.dtype, data, order="F" if header.is_fortran else "C")


@contextmanager
def damage_errors(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise AnmfError(f"{path} is damaged, or is not {what} ({cause})") from error


class Archive:
    """An open `.npz`. `what` is what the user meant it to be, as in `a model`."""

    def __init__(self, path: Path, what: str, max_bytes: int) -> None:
        self.path, self.what = path, what
        with os_errors("read", path):
            path.open("rb").close()
        with damage_errors(path, what):
            self._zip = zipfile.ZipFile(path)
        members = self._zip.infolist()
        self._members = {member.filename.removesuffix(".npy"): member for member in members}
        self.names = list(self._members)
        sizes = [member.file_size for member in members]
        if sum(sizes) > max_bytes or max(sizes, default=0) > limits.MAX_ARRAY_BYTES:
            raise AnmfError(
                f"{path} unpacks to {sum(sizes) >> 20} MiB; the limit for {what} is "
                f"{max_bytes >> 20} MiB, and {min(max_bytes, limits.MAX_ARRAY_BYTES) >> 20} MiB "
                "for one array"
            )
        self.require(
            all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members),
            "it is not compressed as NumPy does it",
        )

    @property
    def kind(self) -> str | None:
        """`model` or `features`, or None for an `.npz` that is not ours."""
        return str(self.array("kind", "U", 0)) if "kind" in self._members else None

    def expect(self, kind: str, version: int) -> None:
        if "format_version" in self._members:
            found = int(self.array("format_version", "iu", 0))
            if found > version:
                raise AnmfError(
                    f"{self.path} has format version {found}, from a newer release; this one "
                    f"reads up to {version}. Upgrade anmf"
                )
            self.require(found >= 1, f"format version {found}")
        if self.kind != kind or "format_version" not in self._members:
            holds = f": it holds {self.kind}" if self.kind == "features" else ""
            raise AnmfError(f"{self.path} is not {self.what}{holds}")

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise AnmfError(f"{self.path} is damaged: {cause}")

    def shape(self, name: str, kinds: str) -> tuple[int, ...]:
        """The shape of an array whose NumPy dtype kind is one of `kinds`."""
        with self._opened(name, kinds) as (_, header):
            return header.shape

    def array(self, name: str, kinds: str, ndim: int | None = None) -> Array:
        with self._opened(name, kinds) as (file, header):
            self.require(ndim in (None, len(header.shape)), f"{name!r} has shape {header.shape}")
            array = _read_array(file, header)
        if array.dtype.kind in "fc":
            self.require(np.isfinite(array).all(), f"{name!r} has NaN or infinite values")
        if array.dtype.kind == "U":
            codes = np.frombuffer(array.tobytes(), f"{array.dtype.byteorder}u4")
            self.require((codes <= sys.maxunicode).all(), f"{name!r} is not text")
        return array

    @contextmanager
    def _opened(self, name: str, kinds: str) -> Iterator[tuple[IO[bytes], Header]]:
        self.require(name in self._members, f"it has no array {name!r}")
        with damage_errors(self.path, self.what), self._zip.open(self._members[name]) as file:
            header = read_header(file, self._members[name].file_size)
            self.require(header.dtype.kind in kinds, f"{name!r} holds {header.dtype}")
            yield file, header
