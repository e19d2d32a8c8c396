from dataclasses import replace

import numpy as np
import pytest
from differences import assert_gradient
from harness import CLEAN, hiss

from anmf_cli.audio.stft import LIVE_STFT, Stft
from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.layout import Layout, initial_parameters
from anmf_cli.solver.unrolled.levels import levels_for
from anmf_cli.training.fullband import FullbandObjective
from anmf_cli.training.mixtures import Batch
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety

LAYOUT = Layout(32, 4, 2, 3, 6, 5, 2)
BANDS = Bands.spanning(Stft().bins, 32)
HEADS = {
    "gain": {},
    "margins": {"correction_margins": 1},
    "echo and phase": {"echo_layers": 2, "phase_layers": 2, "phase_bands": 16, "phase_channels": 3},
    "refiner": {"echo_layers": 1, "phase_layers": 1, "phase_bands": 16, "phase_channels": 3}
    | {"refiner_layers": 2, "refiner_channels": 4},
    "treble": {"treble_layers": 2, "treble_channels": 3},
    "treble and sibilants": {"treble_layers": 2, "treble_channels": 3, "sibilant_bands": 4},
    "causal": {"causal": 1},
    "causal phase": {"causal": 1, "phase_layers": 2, "phase_bands": 16, "phase_channels": 3},
    "voices": {"voices": 3, "voice_layers": 2},
}


@pytest.fixture(scope="module", params=HEADS)
def problem(request):
    rng, layout = np.random.default_rng(0), replace(LAYOUT, **HEADS[request.param])
    model = Unrolled(layout, BANDS.edges, initial_parameters(layout, rng.random((32, 6)), rng))
    is_treble = request.param.startswith("treble")
    sounds = Sounds([CLEAN], [hiss(9000)], voices=[[CLEAN]] * layout.voices)
    stft = LIVE_STFT if layout.causal else Stft()
    studio = Studio(sounds, stft.at(48_000 if is_treble else 16_000), Variety())
    objective = (FullbandObjective if is_treble else Objective)(model, studio)
    trained = {k: v for k, v in model.parameters.items() if k.startswith("treble") == is_treble}
    return objective, trained, objective.draw(rng, 2)


def test_every_gradient_matches_finite_differences(problem):
    objective, parameters, batch = problem
    rng = np.random.default_rng(1)
    p = {name: value.astype(float) for name, value in parameters.items()}
    batch = Batch(*(x.astype(np.result_type(x, float)) for x in vars(batch).values()))
    assert_gradient(lambda q: objective(q, batch), p, rng)


def test_gradients_stay_float32(problem):
    objective, parameters, batch = problem
    _, gradient = gradients.value_and_gradient(lambda p: objective(p, batch), parameters)
    assert {g.dtype for g in gradient.values()} == {np.dtype("float32")}


def test_training_and_denoising_compute_the_same_gain_whatever_the_batch(problem):
    objective, _, batch = problem
    network = objective.model.network
    density = BANDS.pool(abs(batch.mixture[..., :385]) ** 2) / BANDS.widths

    def gain(network, density):
        return estimate_speech(network, levels_for(network, density)).gain

    whole = gain(network, density)
    np.testing.assert_array_equal(whole, gain(replace(network, ops=gradients), density))
    np.testing.assert_array_equal(whole[1:], gain(network, density[1:]))


def test_descent_lowers_the_loss(problem):
    objective, parameters, batch = problem
    descent = Descent({name: value.copy() for name, value in parameters.items()})
    layout = objective.model.layout
    # On this batch, the head that has only the treble gains 0.3 in 25 steps at the usual rate.
    rate = 0.04 if layout.treble_layers and not layout.sibilant_bands else 0.01
    for _ in range(25):
        descent.step(
            gradients.value_and_gradient(lambda p: objective(p, batch), descent.parameters)[1], rate
        )
    assert objective(descent.parameters, batch) < objective(parameters, batch) - 0.5
