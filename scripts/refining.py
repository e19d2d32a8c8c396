"""The refiner's layers as a long training runs them, while the other parts stay as they are."""

from restraint import restrained

from anmf_cli.solver.unrolled.refiner import Layers

# About twice the median. One mixture in a hundred pulls twenty times as hard as that median.
_HARDEST_PULL = 1.2


def training_layers() -> Layers:
    from tensors import layers  # `live` is rebuilt without PyTorch.

    return lambda *arguments: restrained(layers(*arguments), _HARDEST_PULL)
