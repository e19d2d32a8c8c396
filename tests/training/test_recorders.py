import numpy as np
import pytest
from harness import CLEAN, NOISY, level

from anmf_cli.audio.stft import Stft
from anmf_cli.training import recorders

STFT = Stft()
S, N = STFT.forward(CLEAN)[None], STFT.forward(NOISY - CLEAN)
SEEDS = pytest.mark.parametrize("seed", range(6))


def crest(X):
    samples = STFT.overlapped(X)
    return 20 * np.log10(abs(samples).max() / samples.std())


@SEEDS
def test_an_overdriven_mixture_loses_its_peaks_and_keeps_its_level(seed):
    (speech,), noise = recorders.overdriven(np.random.default_rng(seed), STFT, S, N)
    assert crest(speech + noise) < crest(S[0] + N) - 4
    assert level(abs(speech + noise)) == pytest.approx(level(abs(S[0] + N)), abs=0.01)


@SEEDS
def test_the_distortion_of_a_voice_is_no_noise(seed):
    speech, noise = recorders.overdriven(np.random.default_rng(seed), STFT, S, 0 * N)
    assert level(abs(noise)) < level(abs(speech)) - 80


@SEEDS
def test_a_gate_passes_the_loudest_frames_and_turns_voice_and_noise_down_alike(seed):
    (speech,), noise = recorders.gated(np.random.default_rng(seed), S, N)
    gain = np.linalg.norm(noise, axis=1) / np.linalg.norm(N, axis=1)
    np.testing.assert_allclose(speech, S[0] * gain[:, None], atol=1e-4)
    loudest = np.argsort(np.linalg.norm(S[0] + N, axis=1))[-len(N) // 11 :]
    assert gain[loudest] == pytest.approx(1) and gain.min() < 10 ** (-15 / 20)
