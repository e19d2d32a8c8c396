from dataclasses import replace

import forecasts
import numpy as np
import pytest
import soxr
from differences import assert_gradient
from harness import CLEAN, NOISY, RATE, hiss, in_a_room

from anmf_cli import denoise, load_model
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled import forecast
from anmf_cli.training.holding import with_held_sound
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety


def without(model):
    return replace(model, unrolled=model.unrolled.grown(note_bands=0, tail_bands=0))


def gain_in_db(model, clean, noisy, **options):
    new, old = (denoise(noisy, RATE, model=m, **options) for m in (model, without(model)))
    return si_sdr(clean, new) - si_sdr(clean, old)


def test_the_fit_is_that_of_a_plain_solver():
    rng, lags = np.random.default_rng(0), (2, 5, -3)
    X, source = rng.normal(size=(2, 2, 2, 3, 40)) + 1j * rng.normal(size=(2, 2, 2, 3, 40))
    trust = rng.uniform(0.1, 3, (2, 3, 40))
    fit = forecast.foretold(X, source, lags, trust)
    for item, channel, row in np.ndindex(X.shape[:3]):
        own, root = source[item, channel, row], np.sqrt(trust[item, row])
        A = np.array([[own[t - k] if 0 <= t - k < 40 else 0 for k in lags] for t in range(40)])
        ridge = np.sqrt(forecast._RIDGE / 3) * np.linalg.norm(A * root[:, None]) * np.eye(3)
        wanted = np.append(X[item, channel, row] * root, [0, 0, 0])
        taps = np.linalg.lstsq(np.vstack([A * root[:, None], ridge]), wanted)[0]
        np.testing.assert_allclose(fit[item, channel, row], A @ taps, atol=1e-6)


def test_a_chord_is_cancelled_under_the_voice(shared):
    model, gains = load_model("best"), []
    for k, speech in enumerate(shared.read("speech/validation")[::8]):
        hertz = np.outer([131, 165, 196], [1, 2, 3]).ravel() * 2 ** (k / 12)
        chord = np.sin(2 * np.pi * np.outer(hertz, np.arange(len(speech))) / RATE).sum(axis=0)
        gains.append(gain_in_db(model, speech, shared.mixed(speech, chord.astype("f4"), 0)))
    assert np.mean(gains) > 1 and min(gains) > 0, gains


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_a_rooms_tail_is_cancelled_under_the_voice(shared, name):
    model, gains = load_model(name), []
    for k, speech in enumerate(shared.read("speech/validation")[::8]):
        echoing, direct = in_a_room(speech, k)
        gains.append(gain_in_db(model, direct, echoing, dereverb=True))
    assert np.mean(gains) > 0.7 and min(gains) > 0, gains


@pytest.mark.parametrize(("name", "dereverb"), [("bundled", True), ("best", True), ("best", False)])
def test_a_held_vowel_is_not_taken_for_a_note_or_a_tail(shared, name, dereverb):
    model, rng = load_model(name), np.random.default_rng(0)
    for speech in shared.read("speech/validation")[::8]:
        held = with_held_sound(rng, speech, RATE)
        new, old = (
            denoise(held, RATE, model=m, dereverb=dereverb) for m in (model, without(model))
        )
        assert si_sdr(held, new) > min(25, si_sdr(held, old) - 3)


def test_the_default_is_as_it_was_unless_echo_is_removed(bundled):
    assert gain_in_db(bundled, CLEAN, NOISY) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dereverb", [False, True])
def test_a_level_and_a_second_channel_change_nothing(dereverb):
    sound, options = in_a_room(NOISY, 0)[0], {"model": load_model("best"), "dereverb": dereverb}
    expected = denoise(sound, RATE, **options)
    left, right, mute = denoise(np.outer(sound, [1e3, -500, 0]).astype("f4"), RATE, **options).T
    assert min(si_sdr(expected, left), si_sdr(expected, -right)) > 50
    assert not mute.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dereverb", [False, True])
@pytest.mark.parametrize(("rate", "seconds"), [(4000, 1), (RATE, 0.05), (44_100, 0.2)])
def test_few_bins_and_few_frames_are_enough(rate, seconds, dereverb):
    sound = soxr.resample(NOISY[8000:], RATE, rate)[: int(rate * seconds)]
    output = denoise(sound, rate, model="best", dereverb=dereverb)
    assert 0 < output.std() < 1.1 * sound.std()


@pytest.mark.parametrize("head", ["note", "tail"])
def test_the_gradient_matches_finite_differences(bundled, head):
    model = bundled.unrolled.grown(forecast_layers=2, forecast_channels=3, note_bands=16)
    studio = Studio(Sounds([CLEAN], [hiss(len(CLEAN))]), Stft(), Variety())
    objective, rng = (
        forecasts.ForecastObjective(head, Objective(model, studio)),
        np.random.default_rng(0),
    )
    batch = [x.astype(np.promote_types(x.dtype, float)) for x in objective.draw(rng, 2)]
    p = {k: v.astype(float) for k, v in model.parameters.items() if k.startswith(head)}
    assert_gradient(lambda q: objective(q, batch), p, rng, size=1e-6, tolerance=1e-2)
