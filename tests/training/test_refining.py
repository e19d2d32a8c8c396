"""The long training of the refiner, in scripts/."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from harness import FIXTURES, need

from anmf_cli import load_model
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.refiner import refiner_layers


@pytest.fixture(scope="module")
def model():
    return load_model(FIXTURES / "refiner-v5.npz").unrolled


def own(model):
    return {k: v for k, v in model.parameters.items() if k.startswith("refiner")}


def flat(gradient):
    return np.concatenate([g.ravel() for g in gradient.values()])


def test_pytorch_gives_the_layers_and_gradients_of_numpy(model):
    need(find_spec("torch"), "PyTorch is not installed; pip install --group refining")
    import tensors
    import torch

    rng, layout = np.random.default_rng(0), model.layout
    shapes = (
        (layout.bands, 18),
        (layout.context_channels,),
        (layout.bands // 8, layout.correction_channels),
        (layout.phase_bands, layout.phase_channels),
    )
    inputs = [rng.standard_normal((2, 20, *shape), "f4") for shape in shapes]

    def run(layers):
        def squares(parameters):
            y = layers(replace(model.network, parameters=parameters, ops=gradients), *inputs)
            return (y * y).sum()

        value, gradient = gradients.value_and_gradient(squares, own(model))
        return value, flat(gradient)

    with torch.compiler.set_stance("force_eager"):
        (value, gradient), (wanted_value, wanted) = run(tensors.layers), run(refiner_layers)
    assert value == pytest.approx(wanted_value, rel=0.02)
    assert np.linalg.norm(gradient - wanted) < 0.05 * np.linalg.norm(wanted)
