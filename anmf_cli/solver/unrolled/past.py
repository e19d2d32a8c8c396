"""What a causal forward pass carries from one block of frames to the next."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from anmf_cli.solver.unrolled import operations
from anmf_cli.solver.unrolled.operations import Offsets
from anmf_cli.system.arrays import Array, Arrays


@dataclass
class Past:
    """Each step of the pass keeps its own array, under its own name. A batch is one stream."""

    frames: int = 0
    """How many came before the present block."""
    kept: Arrays = field(default_factory=dict)

    def convolve(self, name: str, x: Array, matrix: Array, bias: Array, offsets: Offsets) -> Array:
        """`operations.convolve`, in as few calls as can be: on one frame, they are the cost."""
        _, frames, groups, channels = x.shape
        indices, earlier = _after_the_past(frames, groups, offsets)
        cells = old = self.kept.get(name)
        # The earlier cells, the new ones, and a zero for those past the edge.
        if cells is None or len(cells) != earlier + frames * groups + 1:
            cells = self.kept[name] = np.zeros((earlier + frames * groups + 1, channels), x.dtype)
        if old is not None:
            cells[:earlier] = old[-earlier - 1 : -1]
        np.maximum(x.reshape(-1, channels), 0, out=cells[earlier:-1])
        y: Array = np.dot(cells.take(indices, 0, None, "clip").reshape(len(indices), -1), matrix)
        y += bias
        return x + y.reshape(x.shape)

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


@lru_cache(maxsize=64)
def _after_the_past(frames: int, groups: int, offsets: Offsets) -> tuple[Array, int]:
    """The neighbours of the new cells, and how many earlier cells they reach."""
    reach = -min(time for time, _ in offsets)
    return operations.neighbours(reach + frames, groups, offsets)[reach * groups :], reach * groups
