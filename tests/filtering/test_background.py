"""What a model leaves of the noise when its network would take all of it."""

from dataclasses import replace

import pytest
from harness import RATE, hiss, level

from anmf_cli import denoise, separate, train
from anmf_cli.audio.stft import Stft


@pytest.fixture(scope="module")
def deaf(bundled):
    """The default model's settings, and a network that hears no speech in anything."""
    deep = bundled.unrolled
    parameters = deep.parameters | {"offset": deep.parameters["offset"] - 200}
    return replace(bundled, unrolled=replace(deep, parameters=parameters))


def fall(noise, output, low, high):
    bins = slice(*(hertz * Stft.n_fft // RATE for hertz in (low, high)))
    before, after = (level(abs(Stft().forward(x)[:, bins])) for x in (noise, output))
    return before - after


def test_steady_noise_stays_faintly_and_its_hiss_less(deaf):
    noise = hiss(3 * RATE)
    output = denoise(noise, RATE, model=deaf)
    assert 38 < fall(noise, output, 100, 500) < 42
    assert 48 < fall(noise, output, 4000, 6000) < 53


def test_a_knock_falls_nearly_to_the_level_of_the_background(deaf):
    noise, knock = hiss(3 * RATE, 0.01), slice(20_000, 21_600)
    noise[knock] *= 10
    output = denoise(noise, RATE, model=deaf)
    assert level(output[knock]) - level(output[:16_000]) < 9  # It came in 20 dB above.


@pytest.mark.parametrize("limit", [20, 70])
def test_a_limit_that_is_given_holds_for_all_noise_alike(deaf, limit):
    noise = hiss(3 * RATE)
    assert level(noise) - level(denoise(noise, RATE, model=deaf, max_attenuation=limit)) == (
        pytest.approx(limit, abs=0.5)
    )


def test_separating_leaves_none_of_it_in_the_speech(deaf):
    noise = hiss(3 * RATE)
    assert level(separate(noise, RATE, model=deaf)["speech"]) < level(noise) - 80


def test_an_adapted_model_keeps_the_setting(folders, bundled):
    adapted = train("speech", noise="noise", steps=1)
    assert adapted.config.steady_attenuation == bundled.config.steady_attenuation


def test_a_live_model_says_that_it_has_no_use_for_it(folders):
    with pytest.warns(match="no use of steady_attenuation"):
        train("speech", noise="noise", steps=1, live=True, steady_attenuation=30)
