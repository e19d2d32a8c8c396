import fast_bss_eval.numpy as independent
import numpy as np
import pesq
import pystoi
import pytest
from harness import CLEAN, NOISY, RATE, hiss

from anmf_cli import AnmfError
from anmf_cli.audio import metrics


@pytest.mark.parametrize("noise_level", [0.001, 0.1, 3])
def test_si_sdr_agrees_with_another_library(noise_level):
    reference, estimate = CLEAN + 0.1, 0.3 * CLEAN + hiss(len(CLEAN), noise_level) - 0.2
    expected = independent.si_sdr(
        reference[None].astype(float), estimate[None].astype(float), zero_mean=True
    )
    assert metrics.si_sdr(reference, estimate) == pytest.approx(expected[0], abs=1e-3)


def test_si_sdr_is_finite_at_both_extremes_and_refuses_a_silent_reference():
    assert metrics.si_sdr(CLEAN, CLEAN) == pytest.approx(150)
    assert metrics.si_sdr(CLEAN, 0 * CLEAN) == pytest.approx(-150)
    with pytest.raises(AnmfError, match="silent"):
        metrics.si_sdr(0 * CLEAN, CLEAN)


def test_pesq_and_stoi_are_those_of_their_libraries():
    assert metrics.pesq(CLEAN, NOISY, RATE) == pytest.approx(pesq.pesq(RATE, CLEAN, NOISY, "wb"))
    assert metrics.stoi(CLEAN, NOISY, RATE) == pytest.approx(pystoi.stoi(CLEAN, NOISY, RATE))


def test_pesq_counts_speech_that_was_muted_and_skips_silence_in_the_reference():
    speech = np.resize(CLEAN, 58 * RATE)
    muted = speech * (np.arange(len(speech)) < 29 * RATE)
    assert metrics.pesq(speech, muted, RATE) < 3
    assert metrics.pesq(muted, muted, RATE) > 4.5
