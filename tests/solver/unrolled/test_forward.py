import numpy as np
import pytest
from harness import CLEAN, hiss

from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled import forward, gradients, operations
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.solver.unrolled.layout import Layout, initial_parameters
from anmf_cli.training.mixtures import Mixer, Variety
from anmf_cli.training.objective import Batch, Objective

LAYOUT = Layout(32, 4, 2, 3, 6, 5, 2)
BANDS = Bands.spanning(Stft().bins, 32)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    batch = Mixer([CLEAN], [hiss(9000)], Stft(), Variety()).batch(rng, 2, BANDS)
    parameters = initial_parameters(LAYOUT, rng.random((32, 6)), rng)
    return Objective(LAYOUT, BANDS, 16_000 / 768), parameters, batch


def test_every_gradient_matches_finite_differences(problem):
    objective, parameters, batch = problem
    rng = np.random.default_rng(1)
    p = {name: value.astype(float) for name, value in parameters.items()}
    batch = Batch(
        *(x.astype(float) for x in (batch.heard, batch.mixture, batch.cross, batch.speech))
    )
    _, gradient = gradients.value_and_gradient(lambda q: objective(q, batch), p)
    for name, value in p.items():
        step = 1e-7 * rng.normal(size=value.shape)
        rise = objective(p | {name: value + step}, batch) - objective(
            p | {name: value - step}, batch
        )
        assert np.vdot(gradient[name], step) == pytest.approx(rise / 2, rel=2e-3), name


def test_gradients_stay_float32(problem):
    objective, parameters, batch = problem
    _, gradient = gradients.value_and_gradient(lambda p: objective(p, batch), parameters)
    assert {g.dtype for g in gradient.values()} == {np.dtype("float32")}


def test_training_and_denoising_compute_the_same_gain_whatever_the_batch(problem):
    _, parameters, batch = problem
    V = forward.compress(batch.mixture / BANDS.widths)
    gain = forward.speech_gain(parameters, LAYOUT, V)
    np.testing.assert_array_equal(gain, forward.speech_gain(parameters, LAYOUT, V, ops=gradients))
    np.testing.assert_array_equal(gain[1:], forward.speech_gain(parameters, LAYOUT, V[1:]))


def test_descent_lowers_the_loss(problem):
    objective, parameters, batch = problem
    descent = Descent({name: value.copy() for name, value in parameters.items()})
    for _ in range(15):
        descent.step(
            gradients.value_and_gradient(lambda p: objective(p, batch), descent.parameters)[1], 0.01
        )
    assert objective(descent.parameters, batch) < objective(parameters, batch) - 1


def test_convolve_equals_a_loop_over_the_cells():
    rng = np.random.default_rng(0)
    x, matrix, bias = rng.normal(size=(2, 70, 3, 2)), rng.random((8, 2)), rng.random(2)
    offsets = ((-1, 0), (0, 2), (99, 0))
    expected = x + bias
    for t, g in np.ndindex(70, 3):
        for k, (dt, dg) in enumerate(((0, 0), *offsets)):
            if 0 <= t + dt < 70 and 0 <= g + dg < 3:
                expected[:, t, g] += x[:, t + dt, g + dg].clip(0) @ matrix[2 * k : 2 * k + 2]
    np.testing.assert_allclose(operations.convolve(x, matrix, bias, offsets), expected)
