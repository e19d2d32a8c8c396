"""The bundled model on real recordings."""

from dataclasses import replace

import numpy as np
import pytest
import soxr
from benchmarks.faults import OCTAVES, clipped_pairs, is_untouched, lone_bass_pairs, muffled_pairs
from benchmarks.judges import lost_stretches, treble_si_sdr
from harness import CLEAN, NOISY, RATE, hiss, level

from anmf_cli import denoise, load_model
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.model import BUNDLED
from anmf_cli.training.holding import with_held_sound
from anmf_cli.training.rooms import convolved, with_boom


def mean_si_sdr(clean, noisy, rate=RATE, **options):
    pairs = zip(clean, noisy, strict=True)
    return np.mean([si_sdr(s, denoise(x, rate, **options)) for s, x in pairs])


def test_the_bundled_models_are_deep_and_small(bundled):
    assert bundled.method == "deep"
    for name, most in (("bundled", 2e6), ("best", 8e6), ("live", 2e6)):
        assert BUNDLED[name].stat().st_size < most


@pytest.mark.parametrize(
    ("model", "name", "floors"),
    [
        ("bundled", "validation", (12.05, 2.08, 0.893)),
        ("bundled", "voicebank", (18.6, 2.82, 0.939)),
        ("best", "validation", (12.95, 2.28, 0.91)),
        ("live", "validation", (11.5, 1.97, 0.88)),
        ("live", "voicebank", (18.3, 2.66, 0.93)),
    ],
)
def test_scores_do_not_fall(shared, model, name, floors):
    clean, noisy, loaded = *zip(*getattr(shared, name)(), strict=True), load_model(model)
    scores = shared.scores(clean, [denoise(clip, RATE, model=loaded) for clip in noisy])
    assert (scores >= floors).all(), scores


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("expressive", 16.2),
        ("events", 13.6),
        ("music", 12.2),
        ("buzz", 22),
        ("room", 14.2),
        ("echo", 11.8),
    ],
)
def test_scenes_keep_their_scores(scenes, bundled, name, floor):
    assert mean_si_sdr(*scenes(name), model=bundled, dereverb=name == "echo") >= floor


@pytest.mark.parametrize("name", ["bundled", "live"])
def test_the_phase_head_is_alive(scenes, name):
    model, (clean, noisy) = load_model(name), (side[::6] for side in scenes("languages"))
    headless = replace(model, unrolled=model.unrolled.grown(phase_layers=0, tail_bands=0))
    assert mean_si_sdr(clean, noisy, model=model) > mean_si_sdr(clean, noisy, model=headless) + 0.1


def test_best_leads_the_default_and_live_leads_the_input(scenes, bundled):
    clean, noisy = (side[::2] for side in scenes("languages"))
    usual, best, live = (
        mean_si_sdr(clean, noisy, model=load_model(name)) for name in ("bundled", "best", "live")
    )
    assert best > usual + 0.5
    assert live > np.mean(list(map(si_sdr, clean, noisy, strict=True))) + 5


@pytest.mark.parametrize(
    ("model", "name", "floor"),
    [
        *(("bundled", name, 25) for name in ("room", "expressive", "languages", "events")),
        ("best", "expressive", 25),
    ],
)
def test_the_clean_side_of_a_scene_passes(scenes, model, name, floor):
    loaded = load_model(model)
    scores = [si_sdr(s, denoise(s, RATE, model=loaded)) for s in scenes(name)[0]]
    assert np.quantile(scores, 0.1) >= floor


def test_even_the_worst_clean_scream_passes(scenes, bundled):
    assert min(si_sdr(s, denoise(s, RATE, model=bundled)) for s in scenes("expressive")[0]) > 18


@pytest.mark.parametrize(("name", "floor"), [("bundled", 25), ("best", 25), ("live", 20)])
def test_nine_in_ten_good_recordings_pass(shared, name, floor):
    model, speech = load_model(name), shared.read("speech/validation")
    assert np.quantile([si_sdr(s, denoise(s, RATE, model=model)) for s in speech], 0.1) >= floor


def test_held_sounds_and_booming_rooms_pass(shared, bundled):
    speech, rng = shared.read("speech/validation"), np.random.default_rng(0)
    held = [with_held_sound(rng, s, RATE) for s in speech]
    booming = [convolved(s, with_boom(rng, np.ones(1, "f4"), RATE)) for s in speech]
    assert np.quantile([si_sdr(s, denoise(s, RATE, model=bundled)) for s in held], 0.1) >= 20
    assert np.median([si_sdr(s, denoise(s, RATE, model=bundled)) for s in booming]) >= 22


def test_a_booming_room_may_pass_for_a_drone_but_the_words_above_it_stay(shared, bundled):
    rng, pairs = np.random.default_rng(0), []
    for speech in shared.read("speech/validation"):
        booming = convolved(speech, with_boom(rng, np.ones(1, "f4"), RATE))
        pairs.append(
            [shared.band(x, 350) for x in (booming, denoise(booming, RATE, model=bundled))]
        )
    assert lost_stretches(pairs)[0] == 0


@pytest.mark.parametrize("factor", [1.5, 1.9, 2, 2.1, 2.5])
def test_a_high_voice_passes(bundled, factor):
    high = soxr.resample(CLEAN, factor * RATE, RATE)
    assert si_sdr(high, denoise(high, RATE, model=bundled)) > 20


@pytest.mark.parametrize(("factor", "floor"), [(1.5, 21), (2, 17), (2.5, 14)])
def test_nine_in_ten_raised_voices_pass(shared, bundled, factor, floor):
    high = [soxr.resample(s, factor * RATE, RATE) for s in shared.read("speech/validation")[::2]]
    assert np.quantile([si_sdr(s, denoise(s, RATE, model=bundled)) for s in high], 0.1) >= floor


def test_clean_speech_passes_and_noise_alone_is_turned_down(shared, bundled):
    speech, noise = shared.read("speech/validation"), shared.read("noise/validation")
    assert np.mean([si_sdr(x, denoise(x, RATE, model=bundled)) for x in speech]) >= 30
    assert np.mean([level(x) - level(denoise(x, RATE, model=bundled)) for x in noise]) >= 15


@pytest.mark.parametrize(("name", "share"), [("bundled", 0.125), ("best", 0.09)])
def test_most_of_a_clipped_voice_stays(shared, name, share):
    model, pairs = load_model(name), clipped_pairs(shared.validation())
    lost, total = lost_stretches([(s, denoise(x, RATE, model=model)) for s, x in pairs])
    assert lost < share * total


@pytest.mark.parametrize(
    ("name", "floors"),
    [
        ("bundled", (16, 19, 19, 13.5, 11)),
        ("best", (15.5, 16.5, 19, 14.5, 11)),
        ("live", (16.5, 17.5, 18, 13.5, 7.3)),
    ],
)
def test_a_loud_low_noise_goes_though_the_room_is_otherwise_quiet(shared, name, floors):
    model, sets = load_model(name), (zip(*lone_bass_pairs(low), strict=True) for low in OCTAVES)
    scores = np.array([mean_si_sdr(*sides, model=model) for sides in sets])
    assert (scores >= floors).all(), scores


@pytest.mark.parametrize(("name", "share"), [("bundled", 0.08), ("best", 0.09), ("live", 0.02)])
def test_a_muffled_noise_seldom_passes_for_a_good_recording(shared, name, share):
    model, pairs = load_model(name), muffled_pairs()[::2]
    assert np.mean([is_untouched(s, x, denoise(x, RATE, model=model)) for s, x in pairs]) < share


def test_a_long_recording_scores_like_its_clips(shared, bundled):
    clean, noisy = zip(*shared.validation(), strict=True)
    alone = [denoise(clip, RATE, model=bundled) for clip in noisy]
    joined = np.split(denoise(np.concatenate(noisy), RATE), np.cumsum([len(x) for x in clean])[:-1])
    assert (
        np.mean(list(map(si_sdr, clean, joined, strict=True)))
        > np.mean(list(map(si_sdr, clean, alone, strict=True))) - 0.2
    )


def test_speech_in_the_telephone_band_gets_better(shared, bundled):
    clean, noisy = (
        [shared.telephone(x) for x in side] for side in zip(*shared.validation()[::4], strict=True)
    )
    output = [denoise(clip, RATE, model=bundled) for clip in noisy]
    assert (
        np.mean(list(map(si_sdr, clean, output, strict=True)))
        > np.mean(list(map(si_sdr, clean, noisy, strict=True))) + 1
    )


def test_a_sound_without_treble_gets_the_gain_of_a_model_without_that_head(bundled):
    wide = soxr.resample(NOISY, RATE, 48_000)
    headless = replace(bundled, unrolled=bundled.unrolled.grown(treble_layers=0))
    assert si_sdr(*(denoise(wide, 48_000, model=model) for model in (headless, bundled))) > 50


@pytest.mark.parametrize(("name", "least"), [("bundled", 3.5), ("best", 3.2)])
def test_the_treble_keeps_its_score_under_hiss_and_events(scenes, name, least):
    model, pairs = load_model(name), zip(*scenes("fullband"), strict=True)
    scores = [treble_si_sdr(s, denoise(x, 48_000, model=model), 48_000) for s, x in pairs]
    assert np.mean(scores) > least


def test_speech_keeps_its_treble_and_hiss_above_8_khz_goes(shared):
    clean = np.concatenate(shared.read("speech/fullband"))
    noisy = shared.mixed(clean, hiss(len(clean)), 20)
    S, X, Y = (
        Stft().at(48_000).forward(x)[:, 390:] for x in (clean, noisy, denoise(noisy, 48_000))
    )
    energy = (abs(S) ** 2).sum(axis=1)
    pauses = energy < np.median(energy)
    assert np.vdot(S, Y).real / energy.sum() > 0.8
    assert level(abs(Y[pauses])) < level(abs(X[pauses])) - 15
