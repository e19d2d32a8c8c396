"""separate, evaluate, mix, tune, inspect, and the example makefile."""

import csv
import json
import os
import subprocess
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from harness import (
    ANMF,
    CLEAN,
    CLEAN_FILE,
    FIXTURES,
    NOISY,
    NOISY_FILE,
    ROOT,
    anmf,
    hiss,
    level,
    load,
    save,
    tool,
)
from matplotlib.image import imread

from anmf_cli import load_model, save_model
from anmf_cli.audio.metrics import si_sdr


@pytest.fixture
def matrix_flags(shapes):
    np.save("along.npy", shapes["along"])
    np.savez("more.npz", across=shapes["across"], mixed=sum(shapes.values()))
    return ["--source", "along=along.npy", "--source", "across=more.npz:across"]


@pytest.mark.parametrize("model", ["bundled", FIXTURES / "model-v1.npz"])
def test_separated_recordings_add_up_to_the_mixture(model):
    stereo = np.stack([NOISY, CLEAN + 0.1], axis=1)
    anmf(
        "separate",
        save("in/sub/a.wav", stereo, 44_100, "FLOAT").parent.parent,
        "--model",
        model,
        "-o",
        "out",
    )
    np.testing.assert_allclose(
        load("out/speech/sub/a.wav") + load("out/noise/sub/a.wav"), stereo, atol=1e-5
    )


def test_features_separate_into_spectrograms_that_add_up():
    anmf("extract-features", NOISY_FILE, "-o", "f.npz")
    anmf("separate", "f.npz", "-o", "parts.npz")
    with np.load("parts.npz") as parts, np.load("f.npz") as mixture:
        assert parts["names"].tolist() == ["speech/noisy", "noise/noisy"]
        np.testing.assert_allclose(parts["stft_0"] + parts["stft_1"], mixture["stft_0"], atol=1e-4)


def test_projection_on_the_speech_basis_removes_noise():
    anmf("train", CLEAN_FILE, "--adversarial", NOISY_FILE, "--config", "paper-audio")
    anmf("separate", NOISY_FILE, "--projection", "-o", "out")
    assert si_sdr(CLEAN, load("out/speech/noisy.wav")) > si_sdr(CLEAN, NOISY) + 2


def test_matrices_train_separate_and_evaluate(matrix_flags):
    anmf("train", *matrix_flags, "--set", "atoms=8")
    anmf("separate", "more.npz:mixed", "-o", "parts.npz")
    report = json.loads(
        anmf(
            "evaluate", "along.npy", "parts.npz:along", "--mixture", "more.npz:mixed", "--json"
        ).stdout
    )
    assert len(report["files"]) == 120 and report["median"]["psnr_improvement"] > 6
    assert "cannot denoise" in anmf("denoise", NOISY_FILE, "out.wav", code=1).stderr


def test_flags_override_the_config_which_overrides_the_defaults(matrix_flags):
    Path("c.toml").write_text("method = 'dnmf'\nseed = 4\natoms = 3\nepochs = 2")
    anmf(
        "train",
        *matrix_flags,
        "--config",
        "c.toml",
        "--method",
        "nmf",
        "--set",
        "sources.along.atoms=5",
    )
    facts = json.loads(anmf("inspect", "anmf-model.npz", "--json").stdout)
    assert (facts["method"], facts["config"]["seed"], facts["config"]["iterations"]) == (
        "nmf",
        4,
        100,
    )
    assert [source["atoms"] for source in facts["sources"].values()] == [5, 3]


def test_evaluate_pairs_by_path_and_names_everything_it_cannot_score():
    for name in ("sub/good", "alone", "rate", "length"):
        save(f"ref/{name}.flac", CLEAN)
    save("ref/silent.wav", 0 * CLEAN)
    for name in ("sub/good", "silent", "stray"):
        save(f"est/{name}.wav", NOISY)
    save("est/rate.wav", NOISY, 8000), save("est/length.wav", NOISY[1:])
    result = anmf("evaluate", "ref", "est", "--json", code=1)
    report = json.loads(result.stdout)
    assert report["files"] == [{"name": "sub/good", "si_sdr": pytest.approx(5, abs=0.2)}]
    assert report["mean"]["si_sdr"] == report["files"][0]["si_sdr"]
    for cause in (
        "alone.flac has no estimate",
        "stray.wav has no reference",
        "silent.wav is silent",
        "rate.wav has a sample rate",
        "length.wav has a length",
    ):
        assert cause in result.stderr


def test_names_stay_text_in_tables_and_csv():
    names = ["-a", "=SUM(1,2)", "[bold]x:smile:"]
    for name in names:
        save(f"ref/{name}.wav", CLEAN), save(f"est/{name}.wav", NOISY)
    table = anmf("evaluate", "ref", "est").stdout.decode()
    assert all(name in table for name in [*names, "mean"])
    rows = list(
        csv.DictReader(
            anmf("evaluate", "ref", "est", "--csv", "--pesq", "--stoi").stdout.decode().splitlines()
        )
    )
    assert [row["name"] for row in rows] == ["'-a", "'=SUM(1,2)", "[bold]x:smile:"]
    assert 1 < float(rows[0]["pesq"]) < 2 and 0.5 < float(rows[0]["stoi"]) < 1


def test_mix_is_seeded_and_hits_each_snr(folders):
    save("noise/other rate.flac", hiss((9000, 2)), 44_100)
    for output, seed in (("a", 1), ("b", 1), ("c", 2)):
        anmf("mix", "speech", "noise", "-o", output, "--snr", -6, "--snr", 12, "--seed", seed)
    for index, snr in enumerate((-6, 12, -6, 12)):
        clean, noisy = load(f"a/clean/{index}.wav"), load(f"a/noisy/{index}.wav")
        assert level(clean) - level(noisy - clean) == pytest.approx(snr, abs=0.01)
    first, again, other = (Path(f"{folder}/noisy/0.wav").read_bytes() for folder in "abc")
    assert first == again != other


@pytest.mark.parametrize("method", ["anmf", "d+anmf"])
def test_tune_finds_the_better_setting_in_parallel_and_train_takes_it(matrix_flags, method):
    Path("s.toml").write_text(
        "epochs = 20\n[search]\natoms = [1, 8]\n"
        "sources.along.sparsity = {min = 1e-6, max = 1e-3, log = true}"
    )
    data = [*matrix_flags, "--paired", "more.npz:mixed"]
    for jobs in (1, 2):
        anmf(
            "tune",
            *data,
            "--config",
            "s.toml",
            "--method",
            method,
            "--trials",
            5,
            "--weight",
            "along=3",
            "-j",
            jobs,
            "-o",
            f"{jobs}.toml",
        )
    best = tomllib.loads(Path("1.toml").read_text())
    assert best == tomllib.loads(Path("2.toml").read_text())
    assert best["atoms"] == 8 and 1e-6 <= best["sources"]["along"]["sparsity"] <= 1e-3
    anmf("train", *data, "--config", "1.toml")
    assert load_model("anmf-model.npz").method == method


def test_tune_scores_audio_and_names_a_bad_search(folders):
    table = anmf("tune", "speech", "--paired", "noisy", "--trials", 2).stdout.decode().splitlines()
    assert "SI-SDR" in table[0] and float(table[2].split()[0]) >= float(table[3].split()[0]) > 5
    Path("s.toml").write_text("[search]\natom = [1]")
    assert (
        "did you mean 'atoms'"
        in anmf("tune", "speech", "--paired", "noisy", "--config", "s.toml", code=1).stderr
    )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["inspect"], b"96 atoms"),
        (["inspect", FIXTURES / "model-v1.npz"], b"loss speech/weak"),
        (["inspect", FIXTURES / "features-v1.npz"], b"a: 0.06 s at 16000 Hz"),
        (["denoise", NOISY_FILE, "out.wav"], b""),
    ],
)
def test_plots_are_drawn(arguments, said):
    result = anmf(*arguments, "--plot", "p.png")
    assert said in result.stdout
    assert "warning" not in result.stderr  # Matplotlib gives one if the panels do not fit.
    assert imread("p.png").std() > 0.1


def test_a_deep_models_loss_is_told_without_the_noise_of_single_steps(bundled):
    steps = np.repeat(np.linspace(9, 2, 30), 10) + np.resize([-5, 5], 300)
    save_model(replace(bundled, losses={"deep": steps}), "m.npz")
    assert b"9 to 2 in 300 steps" in anmf("inspect", "m.npz").stdout


def test_a_deep_models_last_loss_counts_its_last_step(bundled):
    save_model(replace(bundled, losses={"deep": np.append(np.full(88, 6.0), 0)}), "m.npz")
    assert b"6 to 4 in 89 steps" in anmf("inspect", "m.npz").stdout


def test_a_library_that_refuses_to_load_costs_only_the_plot():
    Path("numba.py").write_text("raise ImportError('Numba needs NumPy 2.5 or less')")
    broken = os.environ | {"PYTHONPATH": str(Path.cwd())}
    result = anmf("denoise", NOISY_FILE, "out.wav", "--plot", "p.png", code=1, env=broken)
    assert "NumPy 2.5 or less" in " ".join(result.stderr.split())
    assert len(load("out.wav")) == len(NOISY)


def test_the_example_makefile_rebuilds_only_what_changed(folders):
    def make():
        command = [
            tool("make"),
            "-f",
            ROOT / "docs" / "example.mk",
            "CLEAN=speech",
            "TRAIN_FLAGS=--method anmf",
        ]
        path = f"{Path(ANMF).parent}:{os.environ['PATH']}"
        log = subprocess.check_output(command, text=True, env={**os.environ, "PATH": path})
        return [line.split()[1] for line in log.splitlines() if line.startswith("anmf")]

    assert make().count("denoise") == 4
    assert json.loads(Path("build/score.json").read_text())["mean"]["si_sdr_improvement"] > 3
    assert make() == []
    Path("build/denoised/1.wav").unlink()
    assert make() == ["denoise", "evaluate"]
