"""What version 0.1.0 promised: its names, its flags, and the results of the files that it wrote."""

import inspect
import json

import numpy as np
import pytest
import soxr
import typer
from harness import CLEAN, FIXTURES, NOISY, RATE, hiss

import anmf_cli
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.cli.app import app

INTERFACE, SCORES = (
    json.loads((FIXTURES / f"{name}-v1.json").read_text()) for name in ("interface", "scores")
)


@pytest.mark.parametrize("name", INTERFACE["arguments"])
def test_a_function_keeps_its_arguments_in_their_order(name):
    released = INTERFACE["arguments"][name]
    present = inspect.signature(getattr(anmf_cli, name)).parameters
    assert [argument for argument in present if argument in released] == released
    assert all(
        present[new].default is not inspect.Parameter.empty for new in present.keys() - released
    )


def test_the_classes_are_still_there():
    assert issubclass(anmf_cli.AnmfError, Exception) and issubclass(anmf_cli.AnmfWarning, Warning)
    assert isinstance(anmf_cli.load_model(), anmf_cli.Model)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags(command):
    options = typer.main.get_command(app).commands[command].params
    assert {flag for option in options for flag in option.opts} >= set(INTERFACE["flags"][command])


@pytest.mark.parametrize("rate", [8000, 16_000, 48_000])
@pytest.mark.parametrize("name", ["bundled-v1.npz", "deep-v1.npz", "model-v1.npz", "paper-v1.npz"])
def test_a_model_scores_what_it_scored(name, rate):
    clean, noisy = (soxr.resample(x, RATE, rate) for x in (CLEAN, NOISY))
    hum = 0.01 * np.sin(2 * np.pi * 50 * np.arange(len(noisy)) / rate).astype("f4")
    output = anmf_cli.denoise(noisy + hiss(len(noisy), 0.002) + hum, rate, model=FIXTURES / name)
    assert si_sdr(clean, output) == pytest.approx(SCORES[name][str(rate)], abs=2e-3)


def test_a_model_of_matrices_gives_the_parts_that_it_gave():
    parts = anmf_cli.separate(np.array([[1.0, 2.0]]), model=FIXTURES / "matrix-model-v1.npz")
    np.testing.assert_allclose(parts["a"], SCORES["matrix-model-v1.npz"], atol=1e-4)
