"""The objective of a long training of the refiner, whose other parts stay as they are."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from autograd.extend import defvjp, primitive

from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.refiner import Layers, final_gain, refiner_layers
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.fullband import FullbandObjective
from anmf_cli.training.mixtures import Batch
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import Emphasis
from anmf_cli.training.studio import Studio

_TREBLE_WEIGHT = 0.8
# About twice the median. One mixture in a hundred pulls twenty times as hard as that median.
_HARDEST_PULL = 1.2


class RefinerObjective(Objective):
    """The last mixture of each batch has treble, and comes from the `wide` studio."""

    def __init__(self, model: Unrolled, studio: Studio, wide: Studio, emphasis: Emphasis) -> None:
        super().__init__(model, studio, emphasis, _restraining(_fastest_layers()))
        self.wide = FullbandObjective(model, wide)

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return super().draw(rng, size - 1), self.wide.draw(rng, 1)

    def __call__(self, trained: Arrays, batch: Any) -> Array:
        narrow, wide = batch
        share = 1 / (1 + len(narrow.mixture))
        usual = super().__call__(trained, narrow)
        total: Array = (1 - share) * usual + share * self._with_treble(trained, wide)
        return total

    def _with_treble(self, trained: Arrays, batch: Batch) -> Array:
        model, below, bins = self.model, self.model.layout.bands, self.studio.stft.bins
        heard = self.heard(batch, model.full_bands)
        estimate = estimate_speech(model.network, heard.levels.rows(slice(below)))
        network = Network(model.layout, model.parameters | trained, gradients)
        final = final_gain(network, estimate, heard, self.layers)
        # The first bins are those of the usual STFT. The scale puts the speech back at unit level.
        scale = (bins / batch.mixture.shape[2]) ** 0.5
        X, S = (x[..., :bins] * scale for x in (batch.mixture, batch.speech))
        gain = ((final.size * part)[..., :below] for part in (final.real, final.imaginary))
        treble = self.wide.treble_loss(batch, final.size[..., below:])
        total: Array = self.loss(X, S, *gain) + _TREBLE_WEIGHT * treble
        return total


def _fastest_layers() -> Layers:
    if not find_spec("torch"):
        return refiner_layers
    import tensors

    return tensors.layers


def _restraining(layers: Layers) -> Layers:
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
