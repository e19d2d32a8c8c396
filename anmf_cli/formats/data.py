"""Whatever a command is given to read, as one of two types: recordings or a matrix."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from anmf_cli.formats.matrix import Matrix, checked_matrix, read_matrix
from anmf_cli.formats.model import PathLike
from anmf_cli.formats.recordings import Recordings, list_recordings
from anmf_cli.system.arrays import Array

Data = Recordings | Matrix
DataLike = PathLike | Array


def open_data(given: DataLike, *, skip: Collection[Path] = ()) -> Data:
    if isinstance(given, np.ndarray):
        return checked_matrix(given, "the array")
    matrix = read_matrix(Path(given))
    return list_recordings(Path(given), skip=skip) if matrix is None else matrix
