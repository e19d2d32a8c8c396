import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soxr
from harness import CLEAN, NOISY, RATE, ROOT, hiss, load, need_kernels, save

from anmf_cli import denoise
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system import compiled


def kernels_found_here():
    probe = "from anmf_cli.system.compiled import available; print(len(available()))"
    return int(subprocess.check_output([sys.executable, "-c", probe]))


@pytest.mark.parametrize("lanes", [8, 16], indirect=True)
@pytest.mark.parametrize("model", ["bundled", "best", "live"])
def test_a_model_gives_the_same_with_the_kernels_as_without(model, lanes, monkeypatch):
    wide = soxr.resample(NOISY[: 4 * RATE], RATE, 44_100)
    stereo = wide[:, None] + hiss((len(wide), 2), 0.004)
    fast = denoise(stereo, 44_100, model=model)
    monkeypatch.setattr(compiled, "available", tuple)
    plain = denoise(stereo, 44_100, model=model)
    assert si_sdr(plain.ravel(), fast.ravel()) > 90
    assert not np.array_equal(plain, fast)  # Or the kernels were not used.


@pytest.mark.parametrize("compiler", ["cc", "false", "not-installed"])
def test_a_wheel_works_whether_or_not_its_kernels_could_be_built(compiler):
    if compiler == "cc":
        need_kernels()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()]
    subprocess.run(build, cwd=ROOT, env=os.environ | {"CC": compiler}, check=True)
    (wheel,) = Path.cwd().glob("*.whl")
    assert wheel.name.endswith("-any.whl") == (compiler != "cc")

    with zipfile.ZipFile(wheel) as archive:
        archive.extractall()
    save("in.wav", NOISY)
    assert kernels_found_here() == len(compiled.available()) * (compiler == "cc")
    subprocess.run([sys.executable, "-m", "anmf_cli", "denoise", "in.wav", "out.wav"], check=True)
    assert si_sdr(CLEAN, load("out.wav")) > si_sdr(CLEAN, NOISY) + 3


def test_kernels_that_were_built_from_other_sources_are_not_used():
    need_kernels()
    shutil.copytree(ROOT / "anmf_cli", "anmf_cli", ignore=shutil.ignore_patterns("data"))
    assert kernels_found_here() == len(compiled.available())
    with Path("anmf_cli/system/vectors.h").open("a") as source:
        source.write("/* An update. */")
    assert kernels_found_here() == 0


def test_aligned_arrays_start_on_a_line_of_the_cache():
    arrays = [compiled.aligned((count, 3)) for count in range(1, 30)]
    assert not any(x.ctypes.data % 64 for x in arrays)
