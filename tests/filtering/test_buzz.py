import numpy as np
import pytest
import soxr
from harness import CLEAN, RATE, hiss, level

from anmf_cli import denoise
from anmf_cli.filtering.buzz import find_buzz

SPEECH = np.tile(CLEAN, 2) + hiss(2 * len(CLEAN), 1e-4)
TIME = np.arange(len(SPEECH)) / RATE


def buzz(hertz, partials=range(1, 60)):
    rng, phase = np.random.default_rng(0), 2 * np.pi * np.cumsum(hertz + 0 * TIME) / RATE
    wave = sum(
        rng.uniform(0.2, 1) / k**0.7 * np.sin(k * phase + 7 * rng.random()) for k in partials
    )
    return (0.2 * SPEECH.std() * wave / wave.std()).astype(np.float32)


CASES = {
    "50 Hz": buzz(50.1),
    "60 Hz, odd partials": buzz(59.9, range(1, 60, 2)),
    "hum": buzz(50, [1, 2, 3]),
    "drifting": buzz(60 + 0.05 * np.sin(TIME / 2)),
    "starting and stopping": buzz(50) * (abs(TIME - 7.3) < 4.9),
}


@pytest.mark.parametrize("steady_only", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_buzz_is_taken_from_under_the_speech(case, steady_only):
    plus, minus = (
        denoise(SPEECH + sign * CASES[case], RATE, steady_only=steady_only) for sign in (1, -1)
    )
    is_spoken = np.convolve(SPEECH**2, np.ones(800), "same") > 400 * SPEECH.var()
    assert level(((plus - minus) / 2)[is_spoken]) < level(CASES[case][is_spoken]) - 12


def test_only_the_channel_that_buzzes_is_touched_at_any_rate():
    samples = soxr.resample(np.stack([SPEECH, SPEECH + buzz(60)], axis=1), RATE, 44_100).T[
        :, :150_000
    ]
    found = find_buzz(samples, 44_100)
    assert not found[0].any()
    assert level(samples[1] - samples[0] - found[1]) < level(found[1]) - 20


def test_speech_hiss_and_notes_hold_no_buzz():
    notes = sum(
        np.sin(2 * np.pi * hertz * k * TIME) / k
        for hertz in (49, 98, 110, 146.8)
        for k in range(1, 9)
    )
    for sound in (SPEECH, hiss(len(SPEECH)), notes + SPEECH, 0 * SPEECH):
        assert all(find_buzz(window[None], RATE) is None for window in np.array_split(sound, 4))


def test_real_recordings_without_buzz_are_left_as_they_would_have_been(shared):
    for name in ("speech/validation-expressive", "speech/validation-languages"):
        assert all(find_buzz(clip[None, :54_528], RATE) is None for clip in shared.read(name))
