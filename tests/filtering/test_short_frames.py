from dataclasses import replace

import numpy as np
import pytest
import soxr
from harness import CLEAN, NOISY, RATE, hiss, level

from anmf_cli import denoise, load_model, separate
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.filtering.short_frames import retouch_of

WIDE = soxr.resample(NOISY, RATE, 48_000)
WIDE += hiss(len(WIDE), 0.004)


def without(model):
    return replace(model, unrolled=model.unrolled.grown(retouch_layers=0))


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_an_s_under_clicks_is_kept_better(shared, name):
    model, rng, gains = load_model(name), np.random.default_rng(0), []
    for clean in shared.read("speech/fullband"):
        clicks = np.zeros_like(clean)
        clicks[rng.integers(len(clean), size=len(clean) // 4000)] = 1
        burst = hiss(200) * np.exp(-np.arange(200) / 40)
        noisy = shared.mixed(clean, np.convolve(clicks, burst)[: len(clean)].astype("f4"), 10)
        new, old = (np.diff(denoise(noisy, 48_000, model=m), 2) for m in (model, without(model)))
        gains.append(si_sdr(np.diff(clean, 2), new) - si_sdr(np.diff(clean, 2), old))
    assert np.mean(gains) > 2 and min(gains) > 0, gains


def test_nothing_changes_below_3_khz(bundled):
    change = denoise(WIDE, 48_000, model=bundled) - denoise(WIDE, 48_000, model=without(bundled))
    assert level(soxr.resample(change, 48_000, 6000)) < level(change) - 25


@pytest.mark.parametrize(("rate", "dereverb"), [(16_000, False), (48_000, True)])
def test_it_is_left_out_without_treble_and_with_dereverb(bundled, rate, dereverb):
    outputs = (denoise(WIDE, rate, model=m, dereverb=dereverb) for m in (bundled, without(bundled)))
    np.testing.assert_array_equal(*outputs)


def test_separate_gives_the_same_speech_and_parts_that_add_up(bundled):
    parts = separate(WIDE, 48_000, model=bundled)
    np.testing.assert_allclose(parts["speech"] + parts["noise"], WIDE, atol=1e-5)
    unlimited = denoise(WIDE, 48_000, model=bundled, max_attenuation=200)
    np.testing.assert_allclose(parts["speech"], unlimited, atol=1e-5)


def test_an_offset_a_level_and_a_second_channel_change_nothing(bundled):
    expected = denoise(WIDE, 48_000, model=bundled)
    left, right = denoise(np.stack([WIDE, -0.5 * WIDE], 1) * 1e3 + 200, 48_000, model=bundled).T
    np.testing.assert_allclose(left / 1e3, expected, atol=2e-4)
    np.testing.assert_allclose(right / 1e3, -0.5 * expected, atol=2e-4)


@pytest.mark.filterwarnings("error")
def test_digital_silence_stays_and_is_not_taken_for_the_floor(bundled):
    retouch, sound = retouch_of(bundled, 48_000), WIDE[None, :115_200]
    pair = sound, denoise(sound[0], 48_000, model=without(bundled))[None]
    delayed = [np.pad(x, ((0, 0), (57_600, 0))) for x in pair]
    (plain,), (later,), silent = retouch([pair, delayed, (0 * sound, 0 * sound)])
    assert not later[:57_000].any()
    assert si_sdr(plain, later[57_600:]) > 15
    assert not silent.any()


@pytest.mark.parametrize("name", ["bundled", "best"])
@pytest.mark.parametrize("start", [0, 9600])
def test_hiss_that_sets_in_after_a_hush_is_not_taken_for_an_s(name, start):
    noisy = np.pad(soxr.resample(CLEAN, RATE, 48_000), (38_400, 0))
    noisy += hiss(len(noisy), 0.2 * noisy.std())
    noisy[start : start + 2400] *= 1e-3
    after = slice(start + 2400, start + 14_400)
    assert level(denoise(noisy, 48_000, model=name)[after]) < level(noisy[after]) - 25


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_an_s_that_follows_a_hush_is_kept(shared, name):
    model, changes = load_model(name), []
    for clean in shared.read("speech/fullband"):
        hissing = np.convolve(np.diff(clean, 2) ** 2, np.ones(3840), "valid")
        clean = np.roll(clean, -hissing[:-24_000].argmax())
        noisy = np.pad(clean, (2400, 0)) + hiss(len(clean) + 2400, 0.18 * clean.std())
        noisy[:2400] *= 1e-3
        first = denoise(noisy, 48_000, model=model)[2400:6240]
        changes.append(level(np.diff(first)) - level(np.diff(clean[:3840])))
    assert np.median(changes) > -2.5, changes  # Without training on hushes, it is -5.


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_the_noise_in_a_closing_gate_does_not_return(shared, name):
    model, changes = load_model(name), []
    gate = 10 ** np.interp(np.arange(144_000), [47_000, 48_000, 86_000, 120_000], [-2, 0, 0, -2])
    for clean, (speech, noisy) in zip(
        shared.read("speech/fullband"), shared.validation(), strict=False
    ):
        loudest = np.convolve(clean[::48] ** 2, np.ones(500), "valid").argmax() * 48
        word = np.pad(
            clean[loudest : loudest + 24_000] * np.hanning(24_000) ** 0.2, (48_000, 72_000)
        )
        noise = np.resize(soxr.resample(noisy - speech, RATE, 48_000), len(word))
        noise = (noise / noise.std() + hiss(len(word), 0.15)) * 0.4 * word.std()
        noisy = (word + noise) * gate
        after = (
            level(np.diff(x[76_000:], 2)) for x in (denoise(noisy, 48_000, model=model), noisy)
        )
        changes.append(np.subtract(*after))
    assert np.median(changes) < -3, changes


def test_no_second_of_a_real_recording_is_muffled(shared, bundled):
    for clip in shared.read("real")[:4]:
        new, old = (
            soxr.resample(denoise(clip, 48_000, model=m), 48_000, RATE)
            for m in (bundled, without(bundled))
        )
        for start in range(0, len(new) - RATE, RATE):
            second = slice(start, start + RATE)
            assert level(np.diff(new[second], 8)) > level(np.diff(old[second], 8)) - 10
