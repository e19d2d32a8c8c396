import warnings
from functools import partial

import numpy as np
import pytest
from benchmarks.judges import lost_stretches
from harness import CLEAN, NOISY, RATE, anmf, save

from anmf_cli import denoise, load_model, train
from anmf_cli.audio.metrics import pesq, si_sdr
from anmf_cli.formats.config import Config
from anmf_cli.system.progress import no_progress
from anmf_cli.tasks.train import open_inputs
from anmf_cli.training import adaptation, course
from anmf_cli.training.material import read_material


def gains(start, adapted, pairs, score=si_sdr):
    before, after = (
        np.array([score(s, denoise(x, RATE, model=model)) for s, x in pairs])
        for model in (start, adapted)
    )
    return after - before


@pytest.mark.parametrize(
    "data",
    [
        {"speech": "speech", "adversarial": "noisy"},
        {"speech": "speech", "noise": "noise"},
        {"speech": "speech", "paired": "noisy"},
        {"speech": "speech"},
        {"adversarial": "noisy"},
    ],
    ids=" and ".join,
)
def test_any_of_the_inputs_will_do(folders, data):
    model = train(**data, steps=3)
    assert model.method == "deep"
    assert si_sdr(CLEAN, denoise(NOISY, RATE, model=model)) > 12


def test_training_that_does_harm_hands_back_the_start(folders, bundled):
    model = train("speech", adversarial="noisy", steps=3, learning_rate=0.1)
    assert model.held_out["after"] == model.held_out["before"]
    np.testing.assert_array_equal(
        denoise(NOISY, RATE, model=model), denoise(NOISY, RATE, model=bundled)
    )


def test_the_held_out_score_is_that_of_the_applied_gain(folders):
    speech = save("ends in silence.wav", np.pad(np.tile(CLEAN, 4), (0, 3 * RATE)))
    full, gentle = (
        train(speech, noise="noise", steps=1, **settings)
        for settings in ({}, {"max_attenuation": 1})
    )
    assert gentle.held_out["before"] < full.held_out["before"] - 2
    assert gentle.config.max_attenuation == 1


def test_a_start_of_another_method_comes_back_if_deep_does_not_beat_it(folders):
    start = train("speech", noise="noise", method="nmf")
    model = train("speech", noise="noise", method="deep", start=start, steps=1, learning_rate=0.1)
    assert model.method == "nmf"
    np.testing.assert_array_equal(model.bases["speech"], start.bases["speech"])


def test_a_model_grows_from_nothing_and_then_from_itself(folders):
    first = train("speech", noise="noise", start="none", steps=12, atoms=8)
    second = train("speech", noise="noise", start=first, steps=2)
    assert first.held_out["after"] > first.held_out["before"] + 1
    assert second.bases["speech"].shape == (128, 8)
    assert (second.bases["speech"] >= 0).all()


def test_the_adversarial_weight_takes_part(folders):
    plain, adversarial = (
        train("speech", adversarial="noisy", steps=6, adversarial_weight=weight)
        for weight in (0, 0.3)
    )
    assert plain.losses["deep"][0] == adversarial.losses["deep"][0]
    assert plain.losses["deep"][-1] != adversarial.losses["deep"][-1]


def test_real_recordings_beat_the_bundled_model_guests_stay_and_knocks_go(
    shared, scenes, bundled, tmp_path
):
    task = shared.adaptation_task("1673")
    speech, noisy = (
        shared.write(tmp_path / "s", task.clean),
        shared.write(tmp_path / "n", task.noisy),
    )
    anmf("train", speech, "--adversarial", noisy)
    adapted = load_model("anmf-model.npz")
    assert gains(bundled, adapted, task.test).mean() > 0.3
    assert gains(bundled, adapted, task.test, partial(pesq, sample_rate=RATE)).mean() > 0.2
    guests = gains(bundled, adapted, task.redrawn(shared.read("speech/validation")))
    assert guests.mean() > -0.6 and guests.min() > -3
    assert gains(bundled, adapted, list(zip(*scenes("events"), strict=True))).mean() > -1.4
    far = zip(*scenes("room"), strict=True)
    assert lost_stretches([(s, denoise(x, RATE, model=adapted)) for s, x in far])[0] <= 7


def test_half_a_minute_of_several_voices_does_no_harm_to_others(shared, bundled):
    task = shared.adaptation_task("pt")
    model = train(task.clean, adversarial=task.noisy, sample_rate=RATE)
    assert gains(bundled, model, task.test).mean() > 0


@pytest.mark.parametrize("shift", [0, 800])
def test_pairs_give_their_noise_exactly_or_count_as_unpaired(bundled, shift):
    inputs = open_inputs({"speech": 3 * np.roll(CLEAN, shift)}, None, NOISY, RATE)
    with warnings.catch_warnings(record=True, action="always") as caught:
        given = read_material(inputs, bundled.config, bundled, 60, no_progress)
    (noise,) = given.heard_by(bundled, bundled.config.stft).noise
    assert ["unpaired" in str(warning.message) for warning in caught] == [True] * bool(shift)
    assert (si_sdr(NOISY - CLEAN, noise) > 30) == (not shift)


def test_little_speech_gets_few_steps_unless_their_number_is_given(folders, monkeypatch):
    monkeypatch.setattr(adaptation, "_STEPS_PER_SECOND", 1e-3)
    assert len(train("speech", noise="noise").losses["deep"]) == 1
    assert len(train("speech", adversarial="noisy").losses["deep"]) == 2
    monkeypatch.setattr(course.deep, "descend", lambda _, __, config, ___: [0] * config.steps)
    for steps in (1, 7, Config.steps):
        assert len(train("speech", adversarial="noisy", steps=steps).losses["deep"]) == steps


def test_the_second_round_sets_out_afresh_with_the_noise_found_anew(folders, bundled, monkeypatch):
    descend, rounds = course.deep.descend, []

    def watched(descent, objective, *rest):
        rounds.append((descent.parameters["gate0_matrix"].copy(), objective.studio.sounds.noise[0]))
        return descend(descent, objective, *rest)

    monkeypatch.setattr(course.deep, "descend", watched)
    train("speech", adversarial="noisy", steps=4)
    starts, noises = zip(*rounds, strict=True)
    np.testing.assert_array_equal(starts, [bundled.unrolled.parameters["gate0_matrix"]] * 2)
    length = min(map(len, noises))
    assert 10 < si_sdr(*(noise[:length] for noise in noises)) < 80


@pytest.mark.parametrize(
    ("settings", "exponent"),
    [({}, 1), ({"gain_exponent": 0.9}, 0.9), ({"start": "best"}, 1.1), ({"live": True}, 1)],
)
def test_a_known_voice_needs_no_gentler_gain(folders, monkeypatch, settings, exponent):
    monkeypatch.setattr(adaptation.judging, "scores", lambda *_: [0, 1, 0])
    assert train("speech", noise="noise", steps=1, **settings).config.gain_exponent == exponent


def test_the_best_model_adapts_and_keeps_its_heads(folders, monkeypatch):
    # The guard must not hand back the start, whose refiner is of course unchanged.
    monkeypatch.setattr(adaptation.judging, "scores", lambda *_: [0, 1, 0])
    best, model = load_model("best"), train("speech", adversarial="noisy", start="best", steps=2)
    assert model.unrolled.layout == best.unrolled.layout and model.config.remove_buzz
    for name, value in best.unrolled.parameters.items():
        if name.startswith(("refiner", "treble", "retouch", "note", "tail")):
            np.testing.assert_array_equal(model.unrolled.parameters[name], value)
        elif name.endswith("matrix"):
            assert not np.array_equal(model.unrolled.parameters[name], value), name
    assert si_sdr(CLEAN, denoise(NOISY, RATE, model=model, dereverb=True)) > 12
