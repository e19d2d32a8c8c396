"""Training unrolled separation by gradient descent on synthetic mixtures."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from operator import methodcaller
from typing import Any, Protocol

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Unrolled
from anmf_cli.solver import stochastic
from anmf_cli.solver.adversarial import Scaled
from anmf_cli.solver.starts import initial_basis
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.descent import Descent, rate_at
from anmf_cli.solver.unrolled.gradients import value_and_gradient
from anmf_cli.solver.unrolled.layout import Layout, initial_parameters
from anmf_cli.solver.unrolled.levels import compress
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.cores import single_threaded_blas
from anmf_cli.system.errors import AnmfError
from anmf_cli.training.mixtures import draw_batch
from anmf_cli.training.studio import Studio

# A fixed split, so that the result does not depend on the number of cores.
_SHARDS = 2
_MIXTURES_PER_SHARD = 4
_START_MIXTURES = 150
_START_EPOCHS = 30

Extra = Callable[[Arrays, np.random.Generator], Arrays]
"""A gradient to add to the objective's."""
Doer = Callable[[Callable[["Shard"], Any]], Any]


class Trainable(Protocol):
    """An objective, and the batches that it is taken on."""

    is_personal: bool

    def draw(self, rng: np.random.Generator, size: int) -> Any: ...

    def __call__(self, trained: Arrays, batch: Any) -> Array: ...


def anmf_start(studio: Studio, config: Config, layout: Layout | None = None) -> Unrolled:
    """Parameters whose bases are trained by ANMF: speech against mixtures, noise by itself."""
    own = config.source("speech")
    layout = layout or Layout(
        speech_atoms=own.atoms,
        noise_atoms=config.source("noise").atoms,
        causal=int(config.stft.is_live),
    )
    if config.stft.bins < 2 * layout.bands:
        raise AnmfError(f"deep needs an n_fft of {4 * layout.bands} or more, not {config.n_fft}")
    bands = Bands.spanning(config.stft.bins, layout.bands)
    rng = np.random.default_rng(config.seed)
    batch = draw_batch(studio, rng, _START_MIXTURES)
    speech, noise, mixtures = (
        compress(bands.pool(abs(X) ** 2) / bands.widths).reshape(-1, layout.bands).T
        for X in (batch.speech, batch.mixture - batch.speech, batch.mixture)
    )
    W_speech = initial_basis(speech, layout.speech_atoms, "exemplar", rng)
    W_noise = initial_basis(noise, layout.noise_atoms, "exemplar", rng)
    schedule = stochastic.Schedule(
        {"weak": 4000, "adversarial": 4000}, loss="kl", unit_norm_gradient=True
    )
    for weight in (0.0, own.adversarial_weight):
        sources = [
            stochastic.Source(
                W_speech, speech, [Scaled(mixtures)], mu_H=own.sparsity, tau_A=weight
            ),
            stochastic.Source(W_noise, noise, mu_H=own.sparsity),
        ]
        epochs = stochastic.train_epochs(sources, None, schedule, rng)
        for _ in range(_START_EPOCHS):
            next(epochs)
    parameters = initial_parameters(layout, np.hstack([W_speech, W_noise]), rng)
    return Unrolled(layout, bands.edges, parameters)


class Shard:
    """A share of each step's mixtures. They depend on the seed and the step's number alone, so a
    resumed run is the same run."""

    def __init__(self, objective: Trainable, seed: int, index: int, extra: Extra | None) -> None:
        self.objective, self.seed, self.index, self.extra = objective, seed, index, extra

    def draw(self, step: int) -> None:
        # A new skill is learned sooner in many small steps.
        size = _MIXTURES_PER_SHARD // 2 if self.objective.is_personal else _MIXTURES_PER_SHARD
        self.rng = np.random.default_rng([self.seed, step, self.index])
        self.batch = self.objective.draw(self.rng, size)

    def judge(self, parameters: Arrays) -> tuple[float, Arrays]:
        """The loss and its gradient, on what was drawn last."""
        loss, gradient = value_and_gradient(lambda p: self.objective(p, self.batch), parameters)
        for name, extra in (self.extra(parameters, self.rng) if self.extra else {}).items():
            gradient[name] = gradient[name] + extra
        return loss, gradient

    def do(self, job: Callable[[Shard], Any]) -> Any:
        return job(self)


def descend(
    descent: Descent,
    objective: Trainable,
    config: Config,
    extra_gradient: Extra | None = None,
    worker: Callable[[Doer], AbstractContextManager[Doer]] = nullcontext,
) -> Iterator[float]:
    """Take the steps that `descent` has left, and yield the loss of each.

    Each shard has a thread, from which `worker` may pass its jobs on to run elsewhere. It draws its
    next mixtures while the other ends its work, and while the parameters move.
    """
    with single_threaded_blas(), ExitStack() as stack:
        shards = (Shard(objective, config.seed, k, extra_gradient) for k in range(_SHARDS))
        doers = [stack.enter_context(worker(shard.do)) for shard in shards]
        threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in doers]
        pool = stack.enter_context(ThreadPoolExecutor(_SHARDS))

        def started(method: str, argument: Arrays | int) -> list[Future[Any]]:
            job = methodcaller(method, argument)
            return [thread.submit(do, job) for thread, do in zip(threads, doers, strict=True)]

        drawing = started("draw", descent.steps)
        while descent.steps < config.steps:
            judging, drawn = started("judge", descent.parameters), drawing
            if descent.steps + 1 < config.steps:
                drawing = started("draw", descent.steps + 1)
            for one in drawn:
                one.result()  # It raises what the drawing did.
            losses, gradients = zip(*(one.result() for one in judging), strict=True)
            mean = {name: np.mean([g[name] for g in gradients], axis=0) for name in gradients[0]}
            descent.step(mean, rate_at(descent.steps, config.steps, config.learning_rate), pool.map)
            yield sum(losses) / _SHARDS
