"""The bundled model on real recordings, held to the project's targets."""

import numpy as np
import pytest
from harness import RATE, hiss, level

from anmf_cli import denoise
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.model import BUNDLED


def test_the_bundled_model_is_deep_and_small(bundled):
    assert bundled.method == "deep"
    assert BUNDLED["bundled"].stat().st_size < 2_000_000
    assert BUNDLED["best"].stat().st_size < 8_000_000


@pytest.mark.parametrize(
    ("name", "targets"), [("validation", (10.5, 1.82, 0.872)), ("voicebank", (18.2, 2.56, 0.937))]
)
def test_scores_reach_their_targets(shared, bundled, name, targets):
    clean, noisy = zip(*getattr(shared, name)(), strict=True)
    scores = shared.scores(clean, [denoise(clip, RATE, model=bundled) for clip in noisy])
    assert (scores >= targets).all(), scores


def test_clean_speech_passes_and_noise_alone_is_turned_down(shared, bundled):
    speech, noise = shared.read("speech/validation"), shared.read("noise/validation")
    assert np.mean([si_sdr(x, denoise(x, RATE, model=bundled)) for x in speech]) >= 30
    assert np.mean([level(x) - level(denoise(x, RATE, model=bundled)) for x in noise]) >= 15


def test_a_long_recording_scores_like_its_clips(shared, bundled):
    clean, noisy = zip(*shared.validation(), strict=True)
    alone = [denoise(clip, RATE, model=bundled) for clip in noisy]
    joined = np.split(denoise(np.concatenate(noisy), RATE), np.cumsum([len(x) for x in clean])[:-1])
    assert (
        np.mean(list(map(si_sdr, clean, joined))) > np.mean(list(map(si_sdr, clean, alone))) - 0.2
    )


def test_speech_in_the_telephone_band_gets_better(shared, bundled):
    clean, noisy = (
        [shared.telephone(x) for x in side] for side in zip(*shared.validation()[::4], strict=True)
    )
    output = [denoise(clip, RATE, model=bundled) for clip in noisy]
    assert np.mean(list(map(si_sdr, clean, output))) > np.mean(list(map(si_sdr, clean, noisy))) + 1


def test_speech_keeps_its_treble_and_hiss_above_8_khz_goes(shared):
    clean = np.concatenate(shared.read("speech/fullband"))
    noisy = shared.mixed(clean, hiss(len(clean)), 20)
    S, X, Y = (
        Stft().at(48_000).forward(x)[:, 390:] for x in (clean, noisy, denoise(noisy, 48_000))
    )
    energy = (abs(S) ** 2).sum(axis=1)
    pauses = energy < np.median(energy)
    assert np.vdot(S, Y).real / energy.sum() > 0.8
    assert level(abs(Y[pauses])) < level(abs(X[pauses])) - 15
