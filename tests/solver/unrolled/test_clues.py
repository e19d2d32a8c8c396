import numpy as np
import pytest

from anmf_cli.audio.stft import Stft
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.clues import harmonics
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.solver.unrolled.network import Network


@pytest.mark.parametrize("pitch", [105, 170, 290])
def test_a_missing_harmonic_is_found_from_the_others(pitch):
    stft, time = Stft(), np.arange(8000) / 16_000
    voice = sum(np.sin(2 * np.pi * k * pitch * time) for k in range(1, 20) if k != 4)
    V = Bands.spanning(stft.bins, 128).pool(abs(stft.forward_unpadded(voice)) ** 2) ** (1 / 3)
    _, sharp = harmonics(Network(Layout(), {}), V[None] / V.mean())
    on, between = (round(k * pitch * stft.n_fft / 16_000) for k in (4, 4.5))
    assert sharp[0, :, on].min() > 1 and sharp[0, :, between].max() < -1
