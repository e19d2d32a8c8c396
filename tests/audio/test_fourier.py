import numpy as np
import pytest
from harness import hiss

from anmf_cli.audio import fourier
from anmf_cli.audio.stft import LIVE_STFT, Stft, total_power

EVERY_RADIX = [(16, 5), (18, 18), (490, 100), (330, 77), (512, 128)]
WITHOUT_KERNEL = [(14, 7), (33, 11), (26, 13)]
STFTS = [LIVE_STFT, Stft().at(44_100), *(Stft(16_000, *x) for x in EVERY_RADIX + WITHOUT_KERNEL)]


@pytest.mark.parametrize("frames", [1, 16, 37])
@pytest.mark.parametrize("stft", STFTS, ids=lambda stft: str(stft.n_fft))
def test_both_ways_equal_a_loop_over_the_frames(stft, frames, lanes):
    size, hop = stft.n_fft, stft.hop_length
    samples = hiss((2, 2 * (size + frames * hop - 1)), 1)[:, ::2]
    starts = range(0, frames * hop, hop)
    expected = np.fft.rfft(
        [samples[:, at : at + size] * stft.weights.astype(float) for at in starts]
    )
    spectra = stft.forward_unpadded(samples)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(spectra, expected.swapaxes(0, 1), atol=2e-6 * size**0.5)

    spectra = (spectra * np.complex64(0.6 + 0.8j))[..., ::-1]  # With imaginary parts at both ends.
    found = stft.overlapped(spectra)
    total = np.zeros((2, (frames - 1 + -(-size // hop)) * hop))
    for at, frame in zip(starts, np.fft.irfft(spectra.swapaxes(0, 1), size), strict=True):
        total[:, at : at + size] += frame * stft.synthesis_weights
    np.testing.assert_allclose(found, total, atol=5e-6)


@pytest.mark.parametrize("rate", [8000, 11_025, 16_000, 44_100, 48_000, 192_000])
def test_the_kernels_take_the_frames_of_every_usual_rate(rate, lanes):
    weights = Stft().at(rate).weights
    assert (fourier.analysed(hiss(rate), weights, 100) is not None) == bool(lanes)


def test_a_bad_frame_spoils_no_other(lanes):
    samples = hiss(768 * 20)
    samples[768 * 3 + 400] = np.nan
    spectra = Stft(hop_length=768).forward_unpadded(samples)
    assert np.flatnonzero(np.isnan(spectra).any(axis=1)).tolist() == [3]


def test_power_is_summed_over_the_channels(lanes):
    spectra = hiss((3, 5, 74), 1).view(np.complex64)
    np.testing.assert_allclose(total_power(spectra), (abs(spectra) ** 2).sum(axis=0), rtol=1e-5)
