"""The benchmark is run by hand, so nothing else would notice that its commands no longer work."""

from pathlib import Path

import numpy as np
import pytest
from benchmarks import denoisers, processes, speed
from harness import CLEAN, anmf, hiss, load, need_kernels, save


@pytest.mark.parametrize("system", speed._OWN)
def test_each_timed_command_runs_with_its_own_flags_whatever_model_the_user_has_set(
    system, monkeypatch
):
    source, output = save("in.wav", CLEAN + hiss(len(CLEAN))).resolve(), Path("out.wav").resolve()
    anmf("denoise", source, "expected.wav", *system.split()[1:])
    monkeypatch.setenv("ANMF_MODEL", "missing.npz")
    processes.run(*denoisers.command(system, source, output))
    np.testing.assert_array_equal(load(output), load("expected.wav"))


def test_the_rows_without_kernels_do_the_same_work_without_them():
    need_kernels()
    source = save("in.wav", CLEAN + hiss(len(CLEAN)), subtype="FLOAT").resolve()
    output = Path("out.wav").resolve()
    commands = {n: denoisers.command(n, source, output) for n in ("anmf", "anmf --model best")}
    for usual, plain in zip(
        commands.values(), speed.without_kernels(commands).values(), strict=True
    ):
        processes.run(*usual)
        expected = load(output)
        processes.run(*plain)
        assert 0 < abs(load(output) - expected).max() < 1e-4
