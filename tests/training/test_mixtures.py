import numpy as np
import pytest
from harness import RATE, hiss

from anmf_cli.audio.stft import LIVE_STFT, Stft
from anmf_cli.training.mixtures import draw_mixture
from anmf_cli.training.studio import Sounds, Studio, Variety


@pytest.mark.parametrize(("stft", "kept_at_first"), [(Stft(), 1), (LIVE_STFT, 0)])
def test_a_stream_keeps_faint_rumble_only_once_it_has_heard_a_word(stft, kept_at_first):
    time = np.arange(20 * RATE, dtype=np.float32) / RATE
    beeps = np.sin(2000 * np.pi * time) * np.sin(np.pi * time / 2) ** 40
    studio = Studio(Sounds([beeps], [hiss(RATE)]), stft, Variety(stretch=0, good=1))
    rng, deep, shares = np.random.default_rng(0), studio.hertz < 50, []
    for _ in range(40):
        (S, *_), N = draw_mixture(studio, rng)
        if np.linalg.norm(S[:10]) < 0.2 * np.linalg.norm(S) and S.any():
            wanted, unwanted = (np.sum(abs(X[:, deep]) ** 2, axis=1) for X in (S, N))
            shares.append((wanted / (wanted + unwanted))[[0, -1]])
    assert np.median(shares, axis=0) == pytest.approx([kept_at_first, 1], abs=0.05)
