"""What a causal forward pass carries from one block of frames to the next."""

from dataclasses import dataclass, field

import numpy as np

from anmf_cli.solver.unrolled import operations
from anmf_cli.solver.unrolled.kernels import Offsets
from anmf_cli.system.arrays import Array, Arrays

_SPARE_FRAMES = 16


@dataclass
class Past:
    """Each step of the pass keeps its own array, under its own name. A batch is one stream."""

    frames: int = 0
    """How many came before the present block."""
    kept: Arrays = field(default_factory=dict)
    tapes: dict[str, Tape] = field(default_factory=dict)

    def before(self, name: str, x: Array, reach: int, fill: float) -> Array:
        """`x` (batch, time, ...) after the `reach` frames that came before it."""
        if name not in self.kept:
            self.kept[name] = np.full((len(x), reach, *x.shape[2:]), fill, x.dtype)
        whole = np.concatenate([self.kept[name], x], axis=1)
        self.kept[name] = whole[:, -reach:]
        return whole

    def scan(self, name: str, keep: Array, x: Array) -> Array:
        """`operations.scan`, going on from where it stopped."""
        y = x[:, :1] + keep[:, :1] * self.kept.get(name, 0)
        if x.shape[1] > 1:
            y = operations.scan(keep, np.concatenate([y, x[:, 1:]], axis=1))
        self.kept[name] = y[:, -1:]
        return y


class Tape:
    """`operations.convolve` on a stream, in few calls: on one frame, they are the cost.

    New cells are written after the earlier ones, which need moving only when the tape is full.
    """

    def __init__(self, groups: int, matrix: Array, bias: Array, offsets: Offsets) -> None:
        self._groups, self._offsets, self._matrix = groups, offsets, matrix
        self._bias = np.tile(bias, (groups, 1))
        self._reach = -min(time for time, _ in offsets)
        self._cells = np.zeros((self._reach * groups, len(bias)), bias.dtype)
        self._end = len(self._cells)
        self._indices: Array = np.zeros(0, np.intp)

    def convolve(self, x: Array) -> Array:
        frames, earlier = x.shape[1], self._reach * self._groups
        count = frames * self._groups
        if count != len(self._indices):
            every = operations.neighbours(self._reach + frames, self._groups, self._offsets)
            self._indices = every[earlier:]
        # The cell after the new ones stays zero, for the neighbours past the edge.
        if self._end + count >= len(self._cells):
            room = np.zeros((count + _SPARE_FRAMES * self._groups, x.shape[3]), x.dtype)
            self._cells = np.concatenate([self._cells[self._end - earlier : self._end], room])
            self._end = earlier
        start, self._end = self._end, self._end + count
        np.maximum(x.reshape(count, -1), 0, out=self._cells[start : self._end])
        around = self._cells[start - earlier :].take(self._indices, 0, None, "clip")
        y: Array = np.dot(around.reshape(count, -1), self._matrix).reshape(x.shape)
        y += self._bias
        y += x
        return y
