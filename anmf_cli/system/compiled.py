"""The kernels in C, if the install could build them and this processor can run them.

Each does what NumPy does elsewhere, to within rounding, so nothing depends on their being there.
"""

import ctypes
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from anmf_cli.system.arrays import Array

# For each build, the floats in a vector, and what Linux calls the instructions that it needs.
_BUILDS = {16: {"avx512f", "avx2", "fma", "bmi1"}, 8: {"avx2", "fma", "bmi1"}}
_CACHE_LINE = 64


@dataclass(frozen=True)
class Kernels:
    lanes: int
    library: ctypes.CDLL

    def run(self, name: str, *arguments: Array | int) -> None:
        """Arrays must be contiguous, and of the type and size that the kernel expects."""
        given = (
            ctypes.c_void_p(x.ctypes.data) if isinstance(x, np.ndarray) else ctypes.c_int64(x)
            for x in arguments
        )
        getattr(self.library, name)(*given)


@cache
def available() -> tuple[Kernels, ...]:
    """The widest first."""
    found = []
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        flags = set(next((line for line in lines if line.startswith("flags")), "").split())
        for lanes, needed in _BUILDS.items():
            if needed <= flags:
                path = Path(__file__).with_name(f"kernels-{lanes}.so")
                found.append(Kernels(lanes, ctypes.CDLL(str(path))))
    return tuple(found)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """An empty array that starts on a line of the cache, as NumPy's own seldom do."""
    room = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _CACHE_LINE)
