"""Two microphones."""

import warnings

import numpy as np
import pytest
from harness import CLEAN, NOISY, RATE, hiss, save

from anmf_cli import AnmfWarning, denoise, denoise_file

PAUSE = np.zeros_like(CLEAN)
INTERVIEW = np.stack(
    [np.r_[CLEAN, PAUSE] + hiss(2 * len(CLEAN), 1e-4), np.r_[NOISY - CLEAN, NOISY]], axis=1
)


def test_separate_channels_are_each_cleaned_as_if_alone():
    both = denoise(INTERVIEW, RATE, separate_channels=True)
    for together, alone in zip(both.T, INTERVIEW.T, strict=True):
        np.testing.assert_allclose(together, denoise(alone, RATE), atol=1e-6)


def test_the_flag_is_suggested_for_unrelated_channels_only():
    with pytest.warns(AnmfWarning, match="--separate-channels"):
        denoise_file(save("two.wav", INTERVIEW), "out.wav")
    related = (
        (NOISY, CLEAN),
        (NOISY, np.roll(NOISY, 99)),
        (NOISY, PAUSE),
        (hiss(RATE * 5), hiss(RATE * 5, seed=1)),
    )
    with warnings.catch_warnings(action="error"):
        denoise_file("two.wav", "out.wav", separate_channels=True)
        for channels in related:
            denoise_file(save("one.wav", np.stack(channels, axis=1)), "out.wav")
