"""A layout with its parameters: what the forward pass and its heads are run on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from types import ModuleType

import numpy as np

from anmf_cli.solver.unrolled import kernels, operations
from anmf_cli.solver.unrolled.kernels import Offsets
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.solver.unrolled.past import Past, Tape
from anmf_cli.system.arrays import Array, Arrays

_MOST_KEPT = 0.99  # Below 1, so that nothing in the input is remembered for good.


@dataclass(frozen=True)
class Network:
    layout: Layout
    parameters: Arrays
    ops: ModuleType = operations
    """`operations`, or `gradients` in training."""
    past: Past | None = None
    """With one, a causal network takes its input in blocks."""

    def layer(self, name: str, x: Array) -> Array:
        y: Array = self.ops.affine(
            x, self.parameters[name + "_matrix"], self.parameters[name + "_bias"]
        )
        return y

    def output(self, name: str, x: Array, *others: str) -> Array:
        """A layer on the positive part of `x`. Those of `others` follow it on the last axis."""
        matrix, bias = self.weights(name)
        for own in map(self.weights, others):
            matrix, bias = self.ops.join(matrix, own[0]), self.ops.join(bias, own[1])
        y = kernels.affine(x, matrix, bias, positive=True)
        return self.ops.affine(self.ops.relu(x), matrix, bias) if y is None else y

    def convolution(self, name: str, x: Array, time: int, group: int = 0) -> Array:
        """Each cell sees those `group` groups away on both sides, and those `time` frames away on
        both sides or, if causal, once and twice that far back."""
        tapes = self.past.tapes if self.past else {}
        if name in tapes:
            return tapes[name].convolve(x)
        other = -2 * time if self.layout.causal else time
        offsets = ((-time, 0), (other, 0), *(((0, -group), (0, group)) if group else ()))
        if self.past:
            tapes[name] = Tape(x.shape[2], *self.weights(name), offsets)
            return tapes[name].convolve(x)
        y: Array = self.ops.convolve(x, *self.weights(name), offsets)
        return y

    def taps(self, name: str, x: Array, offsets: Offsets, *, sparse: bool = False) -> Array:
        y: Array = self.ops.taps(x, *self.weights(name), offsets, sparse=sparse)
        return y

    def recurrence(self, name: str, x: Array) -> Array:
        """`x`, plus what gates have let into a memory, if the layout has one of this name."""
        if f"{name}_gate_bias" not in self.parameters:
            return x
        active = self.ops.relu(x)
        gate = self.layer(f"{name}_gate", active) + _patience(x.shape[-1])
        keep = _MOST_KEPT * self.sigmoid(gate)
        held = self._scan(f"{name}_held", keep, (1 - keep) * self.layer(f"{name}_in", active))
        y: Array = x + self.layer(f"{name}_out", held)
        return y

    def running_mean(self, name: str, x: Array, frames: int) -> Array:
        """Of `x` (batch, time, rows) over about so many frames, or all that there have been."""
        keep, share = _weights_of_mean(
            min(self.past.frames, frames) if self.past else 0, x.shape[1], frames
        )
        return self._scan(name, keep, share * x)

    def derived(self, name: str, make: Callable[[], Array]) -> Array:
        """What follows from the parameters alone. A stream makes it once."""
        if not self.past:
            return make()
        if name not in self.past.kept:
            self.past.kept[name] = make()
        return self.past.kept[name]

    def basis(self, name: str) -> Array:
        return self.derived(name, lambda: self.ops.exp(self.parameters[name]))

    def sigmoid(self, logit: Array) -> Array:
        share: Array = 0.5 + 0.5 * self.ops.tanh(logit / 2)
        return share

    def _scan(self, name: str, keep: Array, x: Array) -> Array:
        y: Array = self.past.scan(name, keep, x) if self.past else self.ops.scan(keep, x)
        return y

    def weights(self, name: str) -> tuple[Array, Array]:
        return self.parameters[f"{name}_matrix"], self.parameters[f"{name}_bias"]


@cache
def _patience(channels: int) -> Array:
    """Starts the channels of a memory at spans from two frames to fifty."""
    return np.linspace(0, 4.5, channels, dtype=np.float32)


@lru_cache(maxsize=16)
def _weights_of_mean(seen: int, count: int, span: int) -> tuple[Array, Array]:
    """Of the old mean and of each new frame, (1, count, 1)."""
    share = 1 / np.minimum(np.arange(seen + 1, seen + 1 + count, dtype=np.float32), span)
    return 1 - share[None, :, None], share[None, :, None]
