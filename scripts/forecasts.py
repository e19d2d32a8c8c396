"""What the heads for notes and tails are trained on: mixtures that the rest has been over."""

from functools import cache

import numpy as np
from numpy.random import Generator

from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.echo import direct_share
from anmf_cli.solver.unrolled.forecast import forecast_change
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.layout import Forecast
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.refiner import final_gain
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.mixtures import Batch
from anmf_cli.training.objective import Objective

# The rest of the model costs more than these heads do, so its gains are kept and used again.
_BATCHES, _BATCH_SIZE = 550, 4


class ForecastObjective:
    """A batch is the mixtures, what is wanted of them, their jumps in level, V and gains."""

    is_personal = False

    def __init__(self, head: Forecast, usual: Objective) -> None:
        self.head, self.usual, self.model = head, usual, usual.model
        self.passed = cache(self._passed)

    def draw(self, rng: Generator, size: int) -> list[Array]:
        drawn = []
        for index in rng.integers(_BATCHES, size=size):
            batch, V, gain, share = self.passed(index)
            if self.head == "tail":
                k, wanted, gain = 0, batch.direct, gain[:1] * share
            else:
                k, wanted = int(rng.integers(_BATCH_SIZE)), batch.speech
            drawn.append([x[k] for x in (batch.mixture, wanted, batch.level, V, gain)])
        return [np.stack(side) for side in zip(*drawn, strict=True)]

    def __call__(self, trained: Arrays, batch: list[Array]) -> Array:
        X, S, level, V, gain = batch
        network = Network(self.model.layout, self.model.parameters | trained, gradients)
        real, imaginary = forecast_change(network, self.head, (X * level)[:, None], V, gain)
        return self.usual.loss(X, S, gain.real + real, gain.imag + imaginary)

    def _passed(self, index: int) -> tuple[Batch, Array, Array, Array]:
        """A batch, its V and gains, and the direct sound's share in its first mixture."""
        batch = self.usual.draw(np.random.default_rng(index), _BATCH_SIZE)
        network, heard = self.model.network, self.usual.heard(batch)
        estimate = estimate_speech(network, heard.levels)
        final = final_gain(network, estimate, heard)
        share = direct_share(network, estimate, final.directness, slice(1))
        return batch, heard.levels.V, final.size * (final.real + 1j * final.imaginary), share
