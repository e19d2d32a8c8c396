"""A cap on each mixture's gradient, so that one cannot drown the rest."""

from collections.abc import Callable

import numpy as np
from autograd.extend import defvjp, primitive

from anmf_cli.system.arrays import Array


@primitive  # type: ignore[untyped-decorator]
def restrained(x: Array, hardest: float) -> Array:
    """`x` (mixtures, frames, bands, channels). No mixture's gradient has a norm over `hardest`."""
    return x


def _back(y: Array, x: Array, hardest: float) -> Callable[[Array], Array]:
    def capped(g: Array) -> Array:
        size = np.sqrt(np.einsum("btfc,btfc->b", g, g))[:, None, None, None]
        held: Array = g * (hardest / np.maximum(size, hardest))
        return held

    return capped


defvjp(restrained, _back)
