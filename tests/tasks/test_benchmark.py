"""The benchmark is run by hand, so nothing else would notice that its commands no longer work."""

from pathlib import Path

import numpy as np
import pytest
from benchmarks import denoisers, processes, speed
from harness import CLEAN, anmf, hiss, load, save


@pytest.mark.parametrize("system", speed._OWN)
def test_each_timed_command_runs_with_its_own_flags_whatever_model_the_user_has_set(
    system, monkeypatch
):
    source, output = save("in.wav", CLEAN + hiss(len(CLEAN))).resolve(), Path("out.wav").resolve()
    anmf("denoise", source, "expected.wav", *system.split()[1:])
    monkeypatch.setenv("ANMF_MODEL", "missing.npz")
    processes.run(*denoisers.command(system, source, output))
    np.testing.assert_array_equal(load(output), load("expected.wav"))
