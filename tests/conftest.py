import subprocess
import sys

import corpus
import numpy as np
import pytest
from harness import CLEAN, NOISY, hiss, need, need_kernels, save
from hypothesis import HealthCheck, settings

import anmf_cli
from anmf_cli.system import compiled

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ANMF_MODEL", raising=False)


@pytest.fixture
def shared():
    need(corpus.DATA.is_dir(), "the data sets are not there; see docs/data.md")
    return corpus


@pytest.fixture(scope="session")
def scenes(tmp_path_factory):
    need(corpus.DATA.is_dir(), "the data sets are not there; see docs/data.md")
    folder = tmp_path_factory.mktemp("scenes")
    subprocess.run([sys.executable, corpus.path("../scenes.py"), folder], check=True)
    return lambda name: [corpus.read(folder / name / side) for side in ("clean", "noisy")]


@pytest.fixture(params=[0, 8, 16], ids=["NumPy", "AVX2", "AVX-512"])
def lanes(request, monkeypatch):
    """Runs a test without the kernels in C, and with those of each width that this machine has."""
    usable = tuple(one for one in compiled.available() if one.lanes <= request.param)
    if request.param:
        need_kernels()
        if usable[0].lanes < request.param:
            pytest.skip("this processor has no AVX-512")
    monkeypatch.setattr(compiled, "available", lambda: usable)
    return request.param


@pytest.fixture(scope="session")
def bundled():
    return anmf_cli.load_model()


@pytest.fixture
def folders():
    """speech/, noisy/ and noise/, with four clips each that pair by name."""
    for index, clips in enumerate(
        zip(np.array_split(CLEAN, 4), np.array_split(NOISY, 4), strict=True)
    ):
        save(f"speech/{index}.wav", clips[0])
        save(f"noisy/{index}.wav", clips[1])
        save(f"noise/hiss{index}.wav", hiss(16_000, seed=index))


@pytest.fixture
def shapes():
    """Two sources of 6 × 6 images, stripes along and stripes across."""
    rng = np.random.default_rng(0)
    strengths = rng.random((2, 120, 6), np.float32) * (rng.random((2, 120, 6)) < 0.3)
    along, across = np.repeat(strengths[..., None], 6, axis=-1)
    return {"along": along, "across": across.swapaxes(1, 2)}
