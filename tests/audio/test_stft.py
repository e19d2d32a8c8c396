import librosa
import numpy as np
import pytest
from harness import hiss
from hypothesis import given
from hypothesis import strategies as st

from anmf_cli.audio.stft import Stft


@pytest.mark.parametrize("stft", [Stft(), Stft(16_000, 512, 128, "hann"), Stft().at(44_100)])
def test_spectra_equal_librosas(stft, lanes):
    samples = hiss(9001, 0.3)
    hann = librosa.filters.get_window("hann", stft.n_fft)
    window = hann if stft.window == "hann" else np.sqrt(hann)
    expected = librosa.stft(samples, n_fft=stft.n_fft, hop_length=stft.hop_length, window=window)
    spectra = stft.forward(samples)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(spectra.T, expected, atol=1e-4)


@given(length=st.integers(1, 5000), block=st.integers(1, 3000), hop=st.integers(30, 128))
def test_blocks_give_the_same_spectra_and_they_invert(length, block, hop):
    stft, samples = Stft(16_000, 256, hop), hiss((2, length))
    blocks = (samples[:, start : start + block] for start in range(0, length, block))
    spectra = np.concatenate(list(stft.forward_blocks(blocks)), axis=1)
    np.testing.assert_array_equal(spectra, stft.forward(samples))
    np.testing.assert_allclose(stft.inverse(spectra, length), samples, atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 11_025, 22_050, 44_100, 48_000, 192_000])
def test_bins_keep_their_frequency_at_every_rate(rate):
    assert rate / Stft().at(rate).n_fft == pytest.approx(16_000 / 768, rel=0.02)
