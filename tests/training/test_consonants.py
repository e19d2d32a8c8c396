from copy import copy

import consonants
import numpy as np
import pytest
import soxr
from differences import assert_gradient
from harness import CLEAN, RATE, hiss

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled.gradients import value_and_gradient
from anmf_cli.training.fullband import band_si_sdr
from anmf_cli.training.studio import Sounds, Studio, Variety


@pytest.fixture(scope="module")
def objective(bundled):
    sizes = {"retouch_layers": 2, "retouch_channels": 3, "retouch_context_channels": 4}
    sounds = Sounds([soxr.resample(CLEAN, RATE, 48_000)], events=[hiss(2000)])
    studio = Studio(sounds, Stft().at(48_000), Variety())
    model = bundled.unrolled.grown(retouch_layers=0).grown(**sizes)
    return consonants.RetouchObjective(model, studio, bundled.config, consonants.Drill())


@pytest.mark.parametrize("scale_free", [0, 0.75])
def test_the_gradient_of_the_retouch_matches_finite_differences(objective, scale_free):
    objective = copy(objective)
    objective.drill = consonants.Drill(scale_free=scale_free)
    rng, parameters = np.random.default_rng(0), objective.model.parameters
    batch = objective.draw(rng, 2).astype(float)
    p = {name: value.astype(float) for name, value in parameters.items() if "retouch" in name}
    assert_gradient(lambda q: objective(q, batch), p, rng)


@pytest.mark.parametrize("noise", [0.5, 1, 2])
def test_the_scale_free_term_is_the_si_sdr_of_the_samples(noise):
    wanted, error = np.random.default_rng(0).normal(size=(2, 1, 400, 15))
    for output in (scale * (wanted + noise * error) for scale in (0.1, 3)):
        found = band_si_sdr(output * output, output * wanted, wanted * wanted, 0)
        assert found == pytest.approx(si_sdr(wanted.ravel(), output.ravel()), abs=0.4)


def test_a_restrained_drill_has_the_same_loss_and_a_capped_gradient(objective):
    one, batch = copy(objective), objective.draw(np.random.default_rng(0), 1)

    def judged(hardest):
        one.drill = consonants.Drill(hardest_pull=hardest)
        own = {name: value for name, value in one.model.parameters.items() if "retouch" in name}
        loss, gradient = value_and_gradient(lambda p: one(p, batch), own)
        return loss, np.concatenate([g.ravel() for g in gradient.values()])

    loss, free = judged(None)
    np.testing.assert_allclose(judged(1e4)[1], free, rtol=1e-4, atol=1e-7)
    same, capped = judged(1e-4)
    share = np.linalg.norm(capped) / np.linalg.norm(free)
    assert same == loss and 0 < share < 0.1
    np.testing.assert_allclose(capped / share, free, atol=1e-4 * abs(free).max())


def test_a_sound_that_is_made_lost_goes_whole_to_what_was_removed():
    Y, R, S = np.random.default_rng(0).normal(size=(3, 1, 32)).repeat(568, axis=1)
    products, losses = np.stack([Y * Y, R * R, Y * R, Y * S, R * S, S * S]), 0
    for seed in range(20):
        yy, rr, yr, ys, rs, ss = consonants._varied(np.random.default_rng(seed), products)
        tone = ss / S[0] ** 2
        np.testing.assert_allclose((yy + rr + 2 * yr) / tone, (Y + R)[:400] ** 2, atol=1e-4)
        np.testing.assert_allclose((ys + rs) / tone, ((Y + R) * S)[:400], atol=1e-4)
        np.testing.assert_allclose(yy * rr, yr * yr, rtol=1e-4, atol=1e-9)
        losses += (yy / tone < 0.5 * Y[0] ** 2).any()
    assert 0 < losses < 20
