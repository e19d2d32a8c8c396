"""A layout with its parameters: what the forward pass and its heads are run on."""

from dataclasses import dataclass
from types import ModuleType

from anmf_cli.solver.unrolled import operations
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.system.arrays import Array, Arrays


@dataclass(frozen=True)
class Network:
    layout: Layout
    parameters: Arrays
    ops: ModuleType = operations
    """`operations`, or `gradients` in training."""

    def layer(self, name: str, x: Array) -> Array:
        y: Array = self.ops.affine(x, *self._weights(name))
        return y

    def convolution(self, name: str, x: Array, time: int, group: int = 0) -> Array:
        """Each cell sees those `time` frames away, and those `group` groups away, on both sides."""
        offsets = ((-time, 0), (time, 0), *(((0, -group), (0, group)) if group else ()))
        y: Array = self.ops.convolve(x, *self._weights(name), offsets)
        return y

    def sigmoid(self, logit: Array) -> Array:
        share: Array = 0.5 + 0.5 * self.ops.tanh(logit / 2)
        return share

    def _weights(self, name: str) -> tuple[Array, Array]:
        return self.parameters[f"{name}_matrix"], self.parameters[f"{name}_bias"]
