"""Models and features files: old ones open, and bad ones are refused."""

import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import librosa
import numpy as np
import pytest
from harness import FIXTURES, NOISY, NOISY_FILE, RATE, anmf, damaged, hiss, load, save

from anmf_cli import AnmfError, denoise, load_model, save_model
from anmf_cli.formats.features import Features
from anmf_cli.formats.matrix import read_matrix

MODELS = pytest.mark.parametrize(
    "name",
    [
        "model-v1.npz",
        "deep-v1.npz",
        "heads-v2.npz",
        "causal-voices-v2.npz",
        "causal-phase-v2.npz",
        "sibilants-v3.npz",
        "background-v4.npz",
        "refiner-v5.npz",
        "retouch-v6.npz",
        "forecast-v7.npz",
        "gated-v8.npz",
        "direct-v9.npz",
        "margins-v10.npz",
        "span-v11.npz",
    ],
)


def rewritten(name, **changes):
    with np.load(FIXTURES / name) as arrays:
        np.savez("changed.npz", **(dict(arrays) | changes))
    return Path("changed.npz")


@MODELS
def test_a_released_model_opens_and_sounds_as_it_did(name):
    expected = json.loads((FIXTURES / "outputs.json").read_text())[name]
    # From version 2 on, it is heard with every head that it has, unless it needs the length.
    rate = RATE if name.endswith(("-v1.npz", "span-v11.npz")) else 48_000
    modes = {"heads": [True], "refiner": [True], "forecast": [False, True], "direct": [True]}
    outputs = [
        denoise(NOISY, rate, model=FIXTURES / name, dereverb=dereverb)
        for dereverb in modes.get(name.split("-")[0], [False])
    ]
    levels = [part.std() for output in outputs for part in np.array_split(output, 8)]
    assert levels == pytest.approx(expected, rel=1e-3)


@MODELS
def test_no_older_model_takes_up_a_newer_rule(name):
    model = load_model(FIXTURES / name)
    assert model.config.keep_gated_words == (name == "gated-v8.npz")
    if model.unrolled:
        assert model.unrolled.layout.retouches_direct == (name == "direct-v9.npz")
        assert model.unrolled.layout.correction_margins == (name == "margins-v10.npz")
        assert model.unrolled.layout.window_span == (2 if name == "span-v11.npz" else 1)


@MODELS
def test_saving_loses_nothing(name):
    save_model(load_model(FIXTURES / name), "copy.npz")
    with np.load(FIXTURES / name) as old, np.load("copy.npz") as new:
        assert set(old) <= set(new)
        for key in set(old) - {"config", "layout", "format_version"}:
            np.testing.assert_array_equal(old[key], new[key])
        for key in set(old) & {"config", "layout"}:
            assert json.loads(str(old[key])).items() <= json.loads(str(new[key])).items()


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("causal-phase-v2.npz", {"correction_margins": 1}),
        ("span-v11.npz", {"window_span": 0}),
        ("span-v11.npz", {"window_span": 5}),
    ],
)
def test_a_model_that_cannot_hear_its_window_is_refused(name, sizes):
    model = load_model(FIXTURES / name)
    save_model(replace(model, unrolled=model.unrolled.grown(**sizes)), "m.npz")
    with pytest.raises(AnmfError, match=r"m\.npz.*layout"):
        load_model("m.npz")


def test_version_1_features_and_matrices_open():
    features = Features(FIXTURES / "features-v1.npz")
    assert [(clip.name, clip.length) for clip in features.clips] == [("a", 1000)]
    np.testing.assert_array_equal(features.samples(0)[0], NOISY[8000:9000])
    assert read_matrix(FIXTURES / "matrices-v1.npz:b").rows.tolist() == [[1, 0], [0, 1]]


def test_librosa_inverts_a_features_file():
    stereo = save("b.wav", hiss((7001, 2), 0.2), 44_100)
    anmf("extract-features", NOISY_FILE, stereo, "-o", "f.npz")
    with np.load("f.npz") as f:
        assert f["names"].tolist() == ["noisy", "b"]
        for i, original in enumerate((NOISY, load(stereo).T)):
            window = np.sqrt(librosa.filters.get_window("hann", f["n_ffts"][i]))
            samples = librosa.istft(
                f[f"stft_{i}"],
                hop_length=f["hop_lengths"][i],
                window=window,
                length=f["lengths"][i],
            )
            np.testing.assert_allclose(samples, original, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("model-v1.npz", {"format_version": 99}, "newer release"),
        ("model-v1.npz", {"basis/speech": -np.ones((385, 2))}, "negative"),
        ("model-v1.npz", {"basis/speech": np.full((385, 2), np.nan)}, "NaN"),
        ("model-v1.npz", {"basis/speech": np.ones((9, 2))}, "shape"),
        ("model-v1.npz", {"config": np.array([print], object)}, "pickled"),
        ("model-v1.npz", {"config": '{"iterations": 1e12}'}, "iterations"),
        ("model-v1.npz", {"sources": ["../up"]}, "cannot name a source"),
        ("deep-v1.npz", {"unrolled/slope": np.ones(3)}, "layout"),
        ("features-v1.npz", {}, "holds features"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(name, changes, cause):
    with pytest.raises(AnmfError, match=f"changed.npz.*{cause}"):
        load_model(rewritten(name, **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"names": ["../up"]}, "inside"),
        ({"names": ["/top"]}, "inside"),
        ({"lengths": [10**12]}, "length"),
        ({"format_version": 7}, "newer"),
    ],
)
def test_bad_features_are_refused_with_their_cause(changes, cause):
    with pytest.raises(AnmfError, match=cause):
        Features(rewritten("features-v1.npz", **changes))


def test_sizes_are_refused_before_they_are_allocated():
    with pytest.raises(AnmfError, match="the limit"):
        np.savez_compressed("big.npz", zeros=np.zeros(2**28 + 1, np.uint8))
        load_model("big.npz")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<i8", "fortran_order": False, "shape": (10**14,)}
    )
    with zipfile.ZipFile("liar.npz", "w") as archive:
        archive.writestr("format_version.npy", header.getvalue())
    with pytest.raises(AnmfError, match="shorter than its header"):
        load_model("liar.npz")


@pytest.mark.parametrize("name", ["model-v1.npz", "deep-v1.npz", "features-v1.npz"])
def test_random_damage_gives_a_named_error_or_a_result(name):
    rng = np.random.default_rng(0)
    with zipfile.ZipFile(FIXTURES / name) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    for attempt in range(150):
        victim = rng.choice(list(members))
        with zipfile.ZipFile("bad.npz", "w") as archive:  # Valid checksums let damage get further.
            for member, data in members.items():
                archive.writestr(
                    member, damaged(data, rng, min(len(data), 200)) if member == victim else data
                )
        if attempt % 3 == 0:
            Path("bad.npz").write_bytes(
                damaged((FIXTURES / name).read_bytes()[::-1], rng, 600)[::-1]
            )
        try:
            is_model = name != "features-v1.npz"
            result = (
                denoise(NOISY[:3000], RATE, model="bad.npz")
                if is_model
                else Features(Path("bad.npz")).samples(0)
            )
        except AnmfError as error:
            assert "bad.npz" in str(error)
        else:
            assert np.isfinite(result).all()


def test_losses_in_half_precision_can_be_added_up(bundled):
    save_model(replace(bundled, losses={"deep": np.full(1000, -100, np.float16)}), "m.npz")
    assert load_model("m.npz").losses["deep"].sum() == -100_000
