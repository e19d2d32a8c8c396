"""The refiner's layers as a long training runs them, while the other parts stay as they are."""

from importlib.util import find_spec

import numpy as np
from autograd.extend import defvjp, primitive

from anmf_cli.solver.unrolled.refiner import Layers, refiner_layers
from anmf_cli.system.arrays import Array

# About twice the median. One mixture in a hundred pulls twenty times as hard as that median.
_HARDEST_PULL = 1.2


def training_layers() -> Layers:
    layers: Layers = refiner_layers
    if find_spec("torch"):
        import tensors

        layers = tensors.layers
    return lambda *arguments: restrained(layers(*arguments))


@primitive  # type: ignore[untyped-decorator]
def restrained(x: Array) -> Array:
    """`x`, whose gradient is capped for each mixture, so that one cannot drown the rest."""
    return x


def _capped(g: Array) -> Array:
    size = np.sqrt(np.einsum("btfc,btfc->b", g, g))[:, None, None, None]
    capped: Array = g * (_HARDEST_PULL / np.maximum(size, _HARDEST_PULL))
    return capped


defvjp(restrained, lambda y, x: _capped)
