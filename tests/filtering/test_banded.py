from itertools import pairwise

import numpy as np
import pytest
from harness import hiss

from anmf_cli.audio import fourier
from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.banded import filtered, measured
from anmf_cli.filtering.short_frames import SHORT_BANDS, SHORT_STFT
from anmf_cli.solver.unrolled.bands import Bands

FEWER_BINS, MORE_BINS = SHORT_STFT.at(22_050), SHORT_STFT.at(96_000)
STFTS = [SHORT_STFT, FEWER_BINS, MORE_BINS, Stft(16_000, 330, 77, "hann"), Stft(16_000, 26, 13)]
BANDS = [None, SHORT_BANDS, Bands(np.array([0, 1, 9, 30]))]

pytestmark = [
    pytest.mark.parametrize("length", [1, 1000, 12_345]),
    pytest.mark.parametrize("bands", BANDS, ids=["bins", "many", "few"]),
    pytest.mark.parametrize("stft", STFTS, ids=lambda stft: str(stft.n_fft)),
]


def runs(bands, bins):
    edges = bands.edges if bands else np.arange(bins + 1)
    return [slice(*pair) for pair in pairwise(edges)]


def test_spectra_and_power_equal_loops_over_the_frames_and_the_bands(stft, bands, length, lanes):
    samples, size, silence = hiss((2, 2 * length), 1)[:, ::2], stft.n_fft, 40 * stft.hop_length
    padded = np.pad(samples, ((0, 0), (size // 2, size // 2 + silence))).astype(float)
    starts = range(0, length + silence + 1, stft.hop_length)
    expected = np.fft.rfft([padded[:, at : at + size] * stft.weights for at in starts])
    sums = [(abs(expected[..., run]) ** 2).sum(axis=(1, 2)) for run in runs(bands, stft.bins)]

    spectra, power = measured(stft, samples, bands, silence)
    np.testing.assert_allclose(spectra, expected.swapaxes(0, 1), atol=2e-6 * size**0.5)
    np.testing.assert_allclose(power.T, sums, rtol=1e-4, atol=1e-6 * size)
    if bands is SHORT_BANDS:
        both = fourier.measured(samples, stft.weights, stft.hop_length, (size, 0), bands.edges)
        assert (both is not None) == bool(lanes and size != 26)


def test_filtering_equals_a_gain_on_each_bin(stft, bands, length, lanes):
    spectra = list(stft.forward(hiss((2, 3, length), 1), stft.hop_length))
    frames, own = spectra[0].shape[1], runs(bands, stft.bins)
    gains = hiss((2, 2, frames, 2 * len(own)), 1, 1).view(np.complex64)
    of_bins = np.zeros((2, 2, frames, stft.bins), complex)
    for band, run in enumerate(own):
        of_bins[..., run.start :] = gains[..., band, None]
    expected = stft.inverse(np.einsum("ptfk,tcfk->pcfk", of_bins, spectra), length)

    np.testing.assert_allclose(filtered(stft, gains, spectra, bands, length), expected, atol=1e-5)
    if bands is SHORT_BANDS:
        sums = fourier.filtered(gains, spectra, stft.weights, stft.hop_length, bands.edges)
        assert (sums is not None) == bool(lanes and stft.n_fft != 26)
