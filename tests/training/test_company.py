"""Models of one voice, and of several named ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soxr
from harness import CLEAN, RATE, anmf, hiss, level, load, save

from anmf_cli import AnmfError, AnmfWarning, denoise, load_model, separate, train
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.training.company import among_strangers
from anmf_cli.training.likeness import pitch, pitch_groups
from anmf_cli.training.strangers import BANK, read_strangers
from anmf_cli.training.studio import Sounds, Studio, Variety

LOW = soxr.resample(CLEAN, RATE, 1.8 * RATE)


def test_the_bank_is_small_and_holds_voices_from_low_to_high():
    strangers = read_strangers(RATE)
    low, high = np.nanquantile([pitch(clip, RATE) for clip in strangers], [0.05, 0.95])
    assert BANK.stat().st_size <= 3_000_000 and len(strangers) == 356
    assert low < 120 and high > 230


@pytest.mark.parametrize("hertz", [80, 125, 200, 320])
def test_pitch_is_that_of_a_pulse_train(hertz):
    pulses = (np.arange(RATE) % (RATE // hertz) == 0) * np.linspace(0.5, 1, RATE)
    assert pitch(pulses, RATE) == pytest.approx(hertz, rel=0.02)


def test_two_people_are_told_from_one(shared):
    man, woman = (shared.read(f"speech/speakers/{name}")[:12] for name in ("1272", "1673"))
    assert pitch_groups(man, RATE) is pitch_groups(woman, RATE) is None
    assert pitch_groups(man + woman, RATE) == pytest.approx((125, 225), rel=0.1)


def test_training_hears_the_speaker_far_off_in_rooms_that_swallow_the_treble():
    sounds = Sounds([hiss(10 * RATE)], strangers=[CLEAN])
    studio, rng = Studio(sounds, Stft(), Variety()), np.random.default_rng(0)
    bass, treble = (abs(studio.hertz / centre - 1) < 0.3 for centre in (500, 4000))
    far_and_dull = 0
    for _ in range(300):
        heard, early = among_strangers(studio, rng)[0][:, : studio.frames // 2]
        is_far = np.linalg.norm(heard - early) > 0.3 * np.linalg.norm(early)
        far_and_dull += is_far and abs(heard[:, bass]).mean() > 10 * abs(heard[:, treble]).mean()
    assert 6 <= far_and_dull <= 45


def test_a_model_of_one_voice_keeps_it_and_says_so_wherever_it_is_used(shared, tmp_path):
    clips, strangers = shared.read("speech/speakers/1272"), shared.read("speech/validation")[::4]
    me = shared.write(tmp_path / "me", clips[12:])
    report = anmf("train", me, "--only-this-voice", "--set", "steps=500").stderr
    assert "A stranger alone falls by" in report and "several people" not in report
    model = load_model("anmf-model.npz")
    pairs = [
        (s, shared.mixed(s, other, 0)) for s, other in zip(clips[:12], strangers, strict=False)
    ]
    assert np.mean([si_sdr(s, denoise(x, RATE, model=model)) for s, x in pairs]) > 4.5
    assert np.mean([level(x) - level(denoise(x, RATE, model=model)) for x in strangers]) > 12
    assert np.median([si_sdr(s, denoise(s, RATE, model=model)) for s in clips[:12]]) > 20

    for call in (("denoise", me / "0000.wav", "out.wav"), ("separate", me / "0000.wav", "-o", "p")):
        assert "keeps one voice" in anmf(*call).stderr
    assert b"one voice" in anmf("inspect").stdout
    assert train(me, start=model, steps=1).config.only_this_voice


def test_the_treble_of_a_voice_that_is_taken_away_goes_with_it(shared, bundled):
    parameters = bundled.unrolled.parameters
    deaf = parameters | {"correction_out_bias": parameters["correction_out_bias"] - 40}
    config = replace(bundled.config, only_this_voice=True)
    model = replace(bundled, config=config, unrolled=replace(bundled.unrolled, parameters=deaf))
    wide = np.concatenate(shared.read("speech/fullband"))
    assert level(np.diff(denoise(wide, 48_000, model=model), 6)) < level(np.diff(wide, 6)) - 30


def test_the_others_are_what_falls():
    mine, theirs = np.tile(CLEAN, 8), np.tile(LOW, 4)
    model = train(mine, others=theirs, sample_rate=RATE, only_this_voice=True, steps=80)
    assert level(denoise(LOW, RATE, model=model)) < level(LOW) - 12
    assert level(denoise(CLEAN, RATE, model=model)) > level(CLEAN) - 1


@pytest.mark.parametrize(
    ("speech", "message"),
    [(CLEAN, "has only .* s of speech"), (np.tile(np.append(CLEAN, LOW), 4), "several people")],
    ids=["short", "two"],
)
def test_a_poor_sample_of_one_person_is_warned_of(speech, message):
    with pytest.warns(AnmfWarning) as caught, pytest.warns(AnmfWarning, match=message):
        train(speech, sample_rate=RATE, only_this_voice=True, steps=1, force=True)
    assert any("from strangers poorly" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speech": "speech", "others": "noisy"}, "goes with --only-this-voice"),
        ({"adversarial": "noisy", "only_this_voice": True}, "needs clean speech"),
        ({"speech": "speech", "only_this_voice": True, "method": "nmf"}, "needs the deep method"),
        ({"sources": {"a": "speech"}, "method": "deep"}, "two or more voices"),
    ],
)
def test_a_call_that_cannot_make_such_a_model_is_refused(folders, options, message):
    with pytest.raises(AnmfError, match=message):
        train(**options)


def test_named_voices_are_told_apart_and_sum_to_the_mixture():
    save("host/a.wav", np.tile(CLEAN, 3)), save("guest/a.wav", np.tile(LOW, 2))
    call = "train --source host=host --source guest=guest --method deep --set steps=80"
    assert "Next: anmf separate" in anmf(*call.split()).stderr
    truth = {"host": CLEAN, "guest": LOW[-len(CLEAN) :]}
    mixture = save("both.wav", sum(truth.values()), subtype="FLOAT")
    anmf("separate", mixture, "-o", "parts")
    parts = {name: load(f"parts/{name}/both.wav") for name in (*truth, "noise")}
    np.testing.assert_allclose(sum(parts.values()), load(mixture), atol=1e-5)
    assert min(si_sdr(truth[name], parts[name]) for name in truth) > 5
    assert [*json.loads(anmf("inspect", "--json").stdout)["sources"]] == [*parts]
    with pytest.raises(AnmfError, match="tells apart host, guest"):
        train("host", start="anmf-model.npz")


@pytest.mark.filterwarnings("ignore:.*has only")
@pytest.mark.parametrize("options", [{"start": "best"}, {"live": True}])
def test_three_voices_sum_to_a_wide_stereo_mixture(options):
    sources = {"a": CLEAN, "b": LOW, "c": CLEAN[::2]}
    model = train(sources=sources, sample_rate=RATE, method="deep", steps=1, **options)
    mixture = np.stack([CLEAN, LOW[: len(CLEAN)]], axis=1)
    parts = separate(mixture, 44_100, model=model)
    assert [*parts] == [*sources, "noise"]
    np.testing.assert_allclose(sum(parts.values()), mixture, atol=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_little_speech_gets_few_steps():
    model = train(CLEAN[: 2 * RATE], sample_rate=RATE, only_this_voice=True)
    assert model.config.steps == len(model.losses["deep"]) == 6
