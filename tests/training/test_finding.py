import numpy as np
import pytest
from harness import CLEAN, hiss

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.training.clips import levelled
from anmf_cli.training.finding import find
from anmf_cli.training.material import Material

STFT, SPEECH = Stft(), levelled(CLEAN)


def noisy(snr):
    return SPEECH + hiss(len(SPEECH), 10 ** (-snr / 20))


def heard(clips, model):
    return Material([SPEECH], [], clips, [], []).heard_by(model, STFT)


def test_the_noise_that_is_found_has_no_holes_where_the_speech_was(bundled):
    mixture = noisy(10)
    speech, noise = (abs(STFT.forward(x)) ** 2 for x in (SPEECH, mixture - SPEECH))
    is_covered = speech > 3 * noise.mean()

    def under_speech(sound):
        return 10 * np.log10(np.mean(abs(STFT.forward(sound)[is_covered]) ** 2) / noise.mean())

    _, (removed,) = Denoiser(bundled).split(mixture[None], STFT.sample_rate)
    assert under_speech(removed) < -3
    assert abs(under_speech(find(mixture, bundled, STFT).noise)) < 2


@pytest.mark.parametrize("snrs", [(3,), (15,), (2, 2, 18, 18)])
def test_mixtures_are_made_around_the_snr_of_the_noisy_recordings(bundled, snrs):
    found = heard([noisy(snr) for snr in snrs], bundled).snr
    assert found == pytest.approx((min(snrs) - 6, max(snrs) + 6), abs=1.5)


def test_clips_without_speech_or_without_noise_keep_that_range_sane(bundled):
    short = hiss(STFT.sample_rate // 10, 1)
    material = heard([short, hiss(len(SPEECH), 1), SPEECH, SPEECH], bundled)
    assert material.snr == pytest.approx((-6, 26), abs=1)
    assert all(np.isfinite(noise).all() and noise.any() for noise in material.noise)
