import numpy as np
import pytest
from harness import RATE, hiss

from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.training.listening import Listener
from anmf_cli.training.perception import Emphasis, PerceptualLoss
from anmf_cli.training.studio import unit

LISTENER = Listener(Stft(), Bands.spanning(Stft().bins, 32))
SPEECH, NOISE = (unit(Stft().forward_unpadded(x[None])) for x in hiss(6 * RATE).reshape(2, -1))
ONES = np.ones((*SPEECH.shape[:2], 32))


def deletion(gain, snr, contested=0):
    X = SPEECH + NOISE * 10 ** (-snr / 20)
    added, plain = (
        PerceptualLoss(LISTENER, Emphasis(deletion=weight, contested=contested))
        for weight in (1, 0)
    )
    return added(X, SPEECH, gain) - plain(X, SPEECH, gain)


def test_deletion_grows_with_the_square_of_what_goes_of_plain_speech():
    whole = deletion(0 * ONES, 40)
    assert 0.7 < whole <= 1
    assert deletion(0.5 * ONES, 40) == pytest.approx(whole / 4, rel=0.02)
    assert deletion(1.5 * ONES, 40) == pytest.approx(0, abs=1e-4)


def test_deletion_leaves_speech_in_noise_to_the_other_terms():
    assert deletion(0.1 * ONES, 10) == 0


def test_speech_just_over_the_noise_is_charged_its_share_and_speech_under_it_nothing():
    plain = deletion(0 * ONES, 40, contested=0.25)
    assert plain == deletion(0 * ONES, 40)
    assert deletion(0 * ONES, 10, contested=0.25) == pytest.approx(plain / 4, rel=0.02)
    assert deletion(0 * ONES, -10, contested=0.25) == 0


def test_the_gradient_of_deletion_matches_finite_differences():
    rng = np.random.default_rng(0)
    gain, step = rng.random(ONES.shape), 1e-6 * rng.random(ONES.shape)
    _, gradient = gradients.value_and_gradient(lambda p: deletion(p["gain"], 40), {"gain": gain})
    rise = deletion(gain + step, 40) - deletion(gain - step, 40)
    assert np.vdot(gradient["gain"], step) == pytest.approx(rise / 2, rel=2e-3)
