from dataclasses import replace

import numpy as np
import pytest
import soxr
from harness import CLEAN, NOISY, RATE, hiss, in_a_room, level

from anmf_cli import denoise, load_model, separate
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.filtering.short_frames import Retouch, retouch_of

WIDE = soxr.resample(NOISY, RATE, 48_000)
WIDE += hiss(len(WIDE), 0.004)
ROOM = (48_000, -4)  # Its rate, and its tail in dB.


def without(model):
    return replace(model, unrolled=model.unrolled.grown(retouch_layers=0))


def gain_in_treble(model, wanted, sound, dereverb, heard_at=48_000):
    new, old = (denoise(sound, 48_000, model=m, dereverb=dereverb) for m in (model, without(model)))
    wanted, new, old = (np.diff(soxr.resample(x, 48_000, heard_at), 2) for x in (wanted, new, old))
    return si_sdr(wanted, new) - si_sdr(wanted, old)


@pytest.mark.parametrize("name", ["bundled", "best"])
@pytest.mark.parametrize(("dereverb", "least"), [(False, 2), (True, 1)])
def test_an_s_under_clicks_is_kept_better(shared, name, dereverb, least):
    model, rng, gains = load_model(name), np.random.default_rng(0), []
    for seed, clean in enumerate(shared.read("speech/fullband")):
        speech, wanted = in_a_room(clean, seed, *ROOM) if dereverb else (clean, clean)
        clicks = np.zeros_like(clean)
        clicks[rng.integers(len(clean), size=len(clean) // 4000)] = 1
        burst = hiss(200) * np.exp(-np.arange(200) / 40)
        noisy = shared.mixed(speech, np.convolve(clicks, burst)[: len(clean)].astype("f4"), 10)
        gains.append(gain_in_treble(model, wanted, noisy, dereverb))
    assert np.mean(gains) > least and min(gains) > 0, gains


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_it_does_not_take_back_the_echo(shared, name):
    model = load_model(name)
    for seed, clean in enumerate(shared.read("speech/fullband")[:4]):
        echoing, direct = in_a_room(clean, seed, *ROOM)
        assert gain_in_treble(model, direct, echoing, dereverb=True, heard_at=RATE) > -0.1


@pytest.mark.parametrize("name", ["bundled", "best"])
def test_an_echo_that_is_set_apart_is_removed_as_any_other(name, monkeypatch):
    monkeypatch.setattr(Retouch, "__call__", lambda _, pairs: [0 * x for x, _ in pairs])
    sound = np.pad(in_a_room(WIDE, 0, *ROOM)[0], (48_000, 0)) + 0.1
    model, stereo = load_model(name), np.stack([sound, np.roll(sound, 30)], 1)
    outputs = (denoise(stereo, 48_000, model=m, dereverb=True) for m in (model, without(model)))
    np.testing.assert_allclose(*outputs, atol=1e-6)


def test_nothing_changes_below_3_khz(bundled):
    change = denoise(WIDE, 48_000, model=bundled) - denoise(WIDE, 48_000, model=without(bundled))
    assert level(soxr.resample(change, 48_000, 6000)) < level(change) - 25


def test_it_is_left_out_without_treble(bundled):
    outputs = (denoise(WIDE, RATE, model=m) for m in (bundled, without(bundled)))
    np.testing.assert_array_equal(*outputs)


def test_a_model_from_before_version_9_leaves_it_out_with_dereverb(bundled):
    old = replace(bundled, unrolled=bundled.unrolled.grown(retouches_direct=0))
    outputs = (denoise(WIDE, 48_000, model=m, dereverb=True) for m in (old, without(old)))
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


@pytest.mark.parametrize(("name", "most"), [("bundled", -20), ("best", -8)])
def test_the_noise_in_a_closing_gate_does_not_return(shared, name, most):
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
    assert np.median(changes) < most, changes


def test_no_second_of_a_real_recording_is_muffled(shared, bundled):
    for clip in shared.read("real")[:4]:
        new, old = (
            soxr.resample(denoise(clip, 48_000, model=m), 48_000, RATE)
            for m in (bundled, without(bundled))
        )
        for start in range(0, len(new) - RATE, RATE):
            second = slice(start, start + RATE)
            assert level(np.diff(new[second], 8)) > level(np.diff(old[second], 8)) - 10
