"""Words that were cut out tightly, with no pause to learn the noise from."""

import numpy as np
import pytest
import soxr
from benchmarks import judges
from harness import CLEAN, NOISY, RATE, hiss, level, unguarded

from anmf_cli import denoise, load_model, separate

OFFLINE = pytest.mark.parametrize("name", ["bundled", "best"])


def pieces(length):
    spans = (slice(start, start + length) for start in range(0, len(CLEAN) - length, 2000))
    return [(CLEAN[s], NOISY[s]) for s in spans if CLEAN[s].std() > (NOISY - CLEAN)[s].std()]


def losses(model, pairs, rate=RATE):
    """In dB, of each word."""
    wide = (soxr.resample(np.transpose(pair), RATE, rate).T for pair in pairs)
    return -20 * np.log10([abs(s @ denoise(x, rate, model=model)) / (s @ s) for s, x in wide])


@OFFLINE
def test_fewer_are_weakened_than_by_a_model_without_the_setting(name):
    model, pairs = load_model(name), pieces(3200) + pieces(6400)
    new, old = (
        np.array([np.sum(losses(m, pairs, rate) > 3) for rate in (8000, RATE, 48_000)])
        for m in (model, unguarded(model))
    )
    assert (new < old).all() and new.sum() < 0.6 * old.sum()


@OFFLINE
def test_no_loud_syllable_of_a_real_voice_is_lost(shared, name):
    model, pairs = load_model(name), []
    for clean, noisy in shared.validation():
        start = np.convolve(clean[::16] ** 2, np.ones(200), "valid").argmax() * 16
        pairs.append((clean[start : start + 3200], noisy[start : start + 3200]))
    new, old = (losses(m, pairs) for m in (model, unguarded(model)))
    assert new.max() < 2 and old.max() > 20


@OFFLINE
def test_their_noise_goes(name):
    model = load_model(name)
    gains = [level(x - s) - level(denoise(x, RATE, model=model) - s) for s, x in pieces(6400)]
    assert np.mean(gains) > 3 and min(gains) > -0.1


@OFFLINE
def test_a_moment_of_noise_alone_goes(name):
    assert level(denoise(noise := hiss(5000), RATE, model=name)) < level(noise) - 25


@pytest.mark.parametrize(("name", "most"), [("bundled", 24), ("best", 11)])
def test_most_moments_of_a_real_noise_alone_go(shared, name, most):
    model, noises = load_model(name), [(x - s)[-6400:] for s, x in shared.validation()]
    assert judges.staying(noises, [denoise(x, RATE, model=model) for x in noises]) <= most


def test_level_channels_and_digital_silence_change_nothing(bundled):
    word = pieces(3840)[0][1] * np.hanning(3840) ** 0.2
    expected = denoise(word, RATE, model=bundled)
    left, right = denoise(np.stack([word, word], 1) * 1e-3, RATE, model=bundled).T * 1e3
    np.testing.assert_allclose([left, right], [expected, expected], atol=1e-4)
    padded = denoise(np.pad(word, 3840), RATE, model=bundled)
    np.testing.assert_allclose(padded, np.pad(expected, 3840), atol=2e-3)
    np.testing.assert_allclose(sum(separate(word, RATE, model=bundled).values()), word, atol=1e-5)


@pytest.mark.parametrize(("length", "has_pauses"), [(27 * 384, True), (28 * 384, False)])
def test_a_longer_sound_is_cleaned_as_ever(bundled, length, has_pauses):
    sound = NOISY[RATE : RATE + length]
    new, old = (denoise(sound, RATE, model=m) for m in (bundled, unguarded(bundled)))
    assert np.array_equal(new, old) != has_pauses
