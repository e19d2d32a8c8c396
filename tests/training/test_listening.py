import numpy as np
import pytest
from harness import CLEAN, NOISY, RATE

from anmf_cli.audio import metrics
from anmf_cli.audio.stft import LIVE_STFT, Stft
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.training.intelligibility import Intelligibility
from anmf_cli.training.listening import Listener
from anmf_cli.training.studio import Sounds, Studio, Variety, rms

BANDS = Bands.spanning(Stft().bins, 128)
STFTS = pytest.mark.parametrize("stft", [Stft(), LIVE_STFT])


@STFTS
def test_the_loss_hears_the_samples_that_denoising_would_give(stft):
    X = stft.forward(NOISY[None])
    real, imaginary = np.random.default_rng(0).random((2, *X.shape[:2], 128), np.float32)
    given = stft.inverse(X * BANDS.spread(real + 1j * imaginary, stft.bins), len(NOISY))
    heard = Listener(stft, BANDS).filtered(X, real, imaginary)[:, stft.n_fft // 2 :]
    inner = slice(stft.n_fft, len(NOISY) - stft.n_fft)
    np.testing.assert_allclose(heard[:, inner], given[:, inner], atol=1e-5)


@STFTS
def test_hiss_and_sounds_at_other_speeds_are_the_spectra_of_some_samples(stft):
    rng, studio = np.random.default_rng(0), Studio(Sounds([CLEAN]), stft, Variety())
    drawn = [studio.hiss(rng)]
    for octaves in (-0.6, -0.1, 0.2, 0.9):
        own, length = studio.speed(rng, 0, octaves)
        drawn.append(studio.spectra(own, rng.standard_normal(length, np.float32)))
    for spectra in drawn:
        again = stft.forward_unpadded(stft.overlapped(spectra))
        assert rms((again - spectra)[3:-3]) < 0.1 * rms(spectra)


@pytest.mark.parametrize("noise", [0.3, 1, 4])
def test_intelligibility_follows_stoi(noise):
    listener, output = Listener(Stft(), BANDS), CLEAN + noise * (NOISY - CLEAN)
    powers = (listener.powers(x[None] / CLEAN.std() / 20) for x in (output, CLEAN))
    ours = Intelligibility(listener.hertz)(*powers).mean()
    assert ours == pytest.approx(metrics.stoi(CLEAN, output, RATE), abs=0.05)
