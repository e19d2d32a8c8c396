import numpy as np
import pytest
from harness import NOISY

from anmf_cli.audio.stft import LIVE_STFT, Stft
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import NEIGHBOURS, Layout
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.past import Past
from anmf_cli.solver.unrolled.phase import neighbour_ratios


@pytest.mark.parametrize("index", [9, 10, 11])
@pytest.mark.parametrize("stft", [Stft(), LIVE_STFT, LIVE_STFT.at(44_100)], ids=str)
def test_a_steady_tone_is_in_phase_with_its_neighbours_in_time(stft, index):
    network = Network(Layout(phase_bands=16, causal=int(stft.window == "low-delay")), {})
    tone = np.cos(2 * np.pi * index * np.arange(5 * stft.n_fft) / stft.n_fft)
    ratios = neighbour_ratios(network, stft.forward_unpadded(tone)[None], stft.advance)[2:-1, index]
    np.testing.assert_allclose(ratios[:, :2], 1 / 1.15, atol=0.01)
    np.testing.assert_allclose(ratios[:, NEIGHBOURS : NEIGHBOURS + 2], 0, atol=0.01)


def test_a_stream_has_the_neighbours_that_training_has():
    layout, X = Layout(causal=1), LIVE_STFT.forward(NOISY[:9000])[None]
    stream = Network(layout, {}, past=Past())
    blocks = [neighbour_ratios(stream, x, LIVE_STFT.advance) for x in np.split(X, [1, 2, 9], 1)]
    whole = neighbour_ratios(Network(layout, {}), X, LIVE_STFT.advance)
    np.testing.assert_allclose(np.concatenate(blocks), whole, atol=1e-6)


def test_pooled_ratios_are_those_of_single_bins_and_tell_when_a_click_came():
    stft, network = Stft(), Network(Layout(), {})
    bands, X = Bands.spanning(stft.bins, 128), stft.forward(NOISY[:9000])[None]
    np.testing.assert_allclose(
        neighbour_ratios(network, X, stft.advance, bands)[:, :96],
        neighbour_ratios(network, X, stft.advance),
        atol=1e-6,
    )
    click = stft.forward_unpadded(np.eye(1, stft.n_fft, 100)[0])[None]
    ratios = neighbour_ratios(network, click, stft.advance, bands)[0, 110:-1]
    below = ratios[:, 2] + 1j * ratios[:, NEIGHBOURS + 2]
    np.testing.assert_allclose(np.angle(below), 2 * np.pi * 100 / stft.n_fft, atol=1e-4)
