"""The refiner's layers as a long training runs them, while the other parts stay as they are."""

from importlib.util import find_spec

from restraint import restrained

from anmf_cli.solver.unrolled.refiner import Layers, refiner_layers

# About twice the median. One mixture in a hundred pulls twenty times as hard as that median.
_HARDEST_PULL = 1.2


def training_layers() -> Layers:
    layers: Layers = refiner_layers
    if find_spec("torch"):
        import tensors

        layers = tensors.layers
    return lambda *arguments: restrained(layers(*arguments), _HARDEST_PULL)
