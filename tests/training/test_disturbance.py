import numpy as np
from harness import CLEAN, RATE, hiss

from anmf_cli.audio import metrics
from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.training.disturbance import Disturbance

BANDS = Bands.spanning(Stft().bins, 128)
disturbance = Disturbance(BANDS.centres * RATE / Stft().n_fft)


def power(samples):
    return BANDS.pool(abs(Stft().forward(samples)[None, :144]) ** 2)


def test_it_follows_pesq_and_ignores_the_level():
    noise = hiss(len(CLEAN))
    noisy = [CLEAN + noise * CLEAN.std() / noise.std() * 10 ** (-snr / 20) for snr in (20, 35, 50)]
    lost = np.ravel([disturbance(power(x), power(CLEAN)) for x in noisy])
    assert np.corrcoef(lost, [metrics.pesq(CLEAN, x, RATE) for x in noisy])[0, 1] < -0.9
    assert disturbance(power(CLEAN), power(CLEAN)) < 0.05
    np.testing.assert_allclose(disturbance(power(9 * noisy[0]), power(9 * CLEAN)), lost[0], 1e-3)


def test_added_sound_costs_more_than_the_same_sound_lost():
    quiet, loud = power(CLEAN), power(CLEAN)
    loud[..., -10:] *= 30
    assert disturbance(loud, quiet) > 1.3 * disturbance(quiet, loud)
