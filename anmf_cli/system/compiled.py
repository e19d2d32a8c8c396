"""The kernels in C, if the install could build them and this processor can run them.

Each does what NumPy does elsewhere, to within rounding, so nothing depends on their being there.
"""

import ctypes
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from anmf_cli.system.arrays import Array
from anmf_cli.system.kernel_sources import checksum

_LANES = (16, 8)  # The floats in a vector of each build: AVX-512, and AVX2.
_CACHE_LINE = 64
_Start = ctypes.c_char * 0


@dataclass(frozen=True)
class Kernels:
    lanes: int
    library: ctypes.CDLL

    def run(self, name: str, *arguments: Array | int) -> None:
        """Arrays must be contiguous, and of the type and size that the kernel expects."""
        given = [_pointer(x) if isinstance(x, np.ndarray) else ctypes.c_int64(x) for x in arguments]
        getattr(self.library, name)(*given)


def _pointer(x: Array) -> object:
    """`x.ctypes` holds the GIL longer, but also serves an array that is read-only."""
    return _Start.from_buffer(x.data) if x.flags.carray else ctypes.c_void_p(x.ctypes.data)


@cache
def available() -> tuple[Kernels, ...]:
    """The widest first. Those of other sources, as an editable install keeps over an update, take
    other arguments and would crash."""
    try:
        built = [Kernels(n, ctypes.CDLL(f"{Path(__file__).parent}/kernels-{n}.so")) for n in _LANES]
        if {ctypes.c_int.in_dll(one.library, "sources").value for one in built} != {checksum()}:
            return ()
    except OSError, ValueError:
        return ()
    return tuple(one for one in built if one.lanes <= built[-1].library.widest_lanes())


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """An empty array that starts on a line of the cache, as NumPy's own seldom do."""
    room = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(
        shape, dtype, room, -ctypes.addressof(_Start.from_buffer(room.data)) % _CACHE_LINE
    )
