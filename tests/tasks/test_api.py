"""The Python API takes what people type."""

from pathlib import Path

import numpy as np
import pytest
from harness import CLEAN, CLEAN_FILE, NOISY, NOISY_FILE, RATE, load, save

from anmf_cli import AnmfError, denoise, denoise_file, denoise_folder, evaluate, train

QUICK = {"method": "nmf", "atoms": 8, "warm_epochs": 0, "epochs": 2}


@pytest.mark.filterwarnings("ignore:this model scores")
@pytest.mark.parametrize("form", ["paths", "glob", "pairs", "arrays"])
def test_training_takes_lists_and_arrays_as_it_takes_a_folder(folders, form):
    paths = sorted(Path("speech").iterdir())
    data, rate = {
        "paths": (list(map(str, paths)), {}),
        "glob": (iter(paths), {}),
        "pairs": ([(load(path), RATE) for path in paths], {}),
        "arrays": (list(map(load, paths)), {"sample_rate": RATE}),
    }[form]
    expected = train("speech", **QUICK).bases["speech"]
    np.testing.assert_allclose(train(data, **rate, **QUICK).bases["speech"], expected, atol=1e-6)


def test_the_rate_of_arrays_is_not_taken_for_the_models():
    model = train(CLEAN.repeat(3), adversarial=NOISY.repeat(3), sample_rate=3 * RATE, steps=1)
    assert model.config.sample_rate == RATE
    with pytest.raises(AnmfError, match="sample_rate="):
        train(CLEAN)


def test_two_signals_score_as_their_files_do():
    files = evaluate(CLEAN_FILE, NOISY_FILE, stoi=True)["mean"]
    assert evaluate(CLEAN, NOISY)["mean"]["si_sdr"] == files["si_sdr"]
    assert evaluate(CLEAN, NOISY, stoi=True, sample_rate=RATE)["mean"] == files
    with pytest.raises(AnmfError, match="sample_rate="):
        evaluate(CLEAN, NOISY, stoi=True)


def test_a_noise_sample_is_an_array_or_a_file():
    tone = save("tone.wav", NOISY - CLEAN, subtype="FLOAT")
    helped = denoise(NOISY, RATE, noise_sample=NOISY - CLEAN)
    np.testing.assert_array_equal(helped, denoise(NOISY, RATE, noise_sample=tone))
    assert not np.array_equal(helped, denoise(NOISY, RATE))


def test_a_folder_is_denoised_past_a_bad_file(folders):
    Path("noisy/0.wav").write_text("not audio")
    with pytest.raises(AnmfError, match=r"1 of 4 files failed.*0\.wav"):
        denoise_folder("noisy", "out", max_attenuation=9)
    expected = denoise(load("noisy/3.wav"), RATE, max_attenuation=9)
    np.testing.assert_allclose(load("out/3.wav"), expected, atol=1e-4)
    with pytest.raises(AnmfError, match="use denoise_folder"):
        denoise_file("noisy", "out")
