"""Words that a noise gate has left as short, noisy bursts in a hush."""

import numpy as np
import pytest
import soxr
from corpus import telephone
from harness import CLEAN, NOISY, RATE, hiss, level, unguarded

from anmf_cli import denoise, separate, train
from anmf_cli.filtering.gated import restore_gated_words
from anmf_cli.filtering.windows import Spectra

OFFLINE = pytest.mark.parametrize("name", ["bundled", "best"])
WORDS = [(2.0, 2.45), (4.25, 4.7), (4.25, 4.85), (4.5, 5.1)]


def gated(samples, start, stop, closed=1e-3):
    gain = np.full(len(samples), closed, np.float32)
    gain[round(start * RATE) : round(stop * RATE)] = 1
    return samples * gain


def loss(word, output):
    return 20 * np.log10(word @ word / abs(word @ output))


@OFFLINE
@pytest.mark.parametrize("rate", [RATE, 48_000])
def test_each_word_stays_and_most_of_their_noise_goes(name, rate):
    removed = []
    for span in WORDS:
        word, noisy = (soxr.resample(gated(x, *span), RATE, rate) for x in (CLEAN, NOISY))
        output = denoise(noisy, rate, model=name)
        assert loss(word, output) < 5
        removed.append(level(noisy - word) - level(output - word))
    assert min(removed) > 0 and np.mean(removed) > 5


def test_wherever_the_gate_opens_hardly_a_word_goes(bundled):
    losses = []
    for start in np.arange(0.5, 7.7, 0.125):
        for length in (0.2, 0.3, 0.45, 0.6):
            word, noisy = (gated(x, start, start + length) for x in (CLEAN, NOISY))
            if level(word) > level(noisy - word):
                losses.append(loss(word, denoise(noisy, RATE, model=bundled)))
    assert len(losses) > 150 and np.mean(np.greater(losses, 10)) < 0.015


@OFFLINE
@pytest.mark.parametrize("span", WORDS[:2])
def test_it_stays_on_a_telephone_line_saved_in_16_bits(name, span):
    lines = (gated(telephone(x), *span, closed=0.01) for x in (CLEAN, NOISY))
    word, noisy = (np.round(line * 2**15) / 2**15 for line in lines)
    assert loss(word, denoise(noisy, RATE, model=name)) < 5


def test_it_stays_when_the_sources_are_separated_too():
    parts = separate(noisy := gated(NOISY, *WORDS[1]), RATE)
    assert loss(gated(CLEAN, *WORDS[1]), parts["speech"]) < 5
    np.testing.assert_allclose(sum(parts.values()), noisy, atol=1e-5)


@OFFLINE
def test_a_model_without_the_setting_gives_what_it_gave(name):
    word, noisy = (gated(x, 4.5, 4.95) for x in (CLEAN, NOISY))
    new, old = (loss(word, denoise(noisy, RATE, model=m)) for m in (name, unguarded(name)))
    assert new < 5 and old > 10


@OFFLINE
def test_a_burst_of_noise_in_a_hush_still_goes(name):
    knock = gated(hiss(3 * RATE, 0.1), 1.2, 1.6)
    assert level(denoise(knock, RATE, model=name)) < level(knock) - 25


@OFFLINE
@pytest.mark.parametrize("sound", [NOISY, CLEAN], ids=["noisy", "clean"])
def test_a_recording_without_a_gate_is_cleaned_as_ever(name, sound):
    outputs = (denoise(sound, RATE, model=model) for model in (name, unguarded(name)))
    np.testing.assert_array_equal(*outputs)


def test_an_adapted_model_has_the_setting_of_its_start(folders):
    assert train("speech", noise="noise", steps=1).config.keep_gated_words
    adapted = train("speech", noise="noise", steps=1, start=unguarded("bundled"))
    assert not adapted.config.keep_gated_words


def test_a_live_model_has_no_use_for_it(folders):
    with pytest.warns(match="no use of keep_gated_words"):
        train("speech", noise="noise", steps=1, live=True, keep_gated_words=True)


@pytest.mark.parametrize(
    ("first", "second", "is_taken"),
    [(0, 0.21, True), (0, 0.19, False), (0.4, 0.51, True), (0.4, 0.49, False), (0.61, 1, False)],
)
def test_the_rule_that_released_models_rely_on(first, second, is_taken):
    """`first` and `second` are the shares of the burst's energy that each hearing keeps."""
    decibels = np.r_[np.zeros(40), 20, np.full(20, 40), 32, 28, np.zeros(40)]
    power = np.outer(10 ** (decibels / 10), np.ones(385))

    def gains(share, frames):
        return np.stack([np.full((frames, 385), gain) for gain in (share**0.5, 1 - share**0.5)])

    found, expected = gains(first, len(power)), gains(first, len(power))
    window = Spectra(power[None] ** 0.5, power, 1)
    restore_gated_words(window, found, 385, lambda burst: gains(second, len(burst.power)))
    if is_taken:
        expected[:, 41:62] = gains(second, 21)
    np.testing.assert_array_equal(found, expected)
