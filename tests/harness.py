"""Sounds to test with, and ways to run the command and the outside tools."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from anmf_cli.formats.model import as_model
from anmf_cli.system import compiled
from anmf_cli.training import rooms

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
ANMF = str(Path(sys.executable).with_name("anmf"))
CLEAN_FILE, NOISY_FILE = (ROOT / "docs" / "sample" / f"{name}.flac" for name in ("clean", "noisy"))
CLEAN, RATE = soundfile.read(CLEAN_FILE, dtype="float32")
NOISY, _ = soundfile.read(NOISY_FILE, dtype="float32")


def need(is_there, reason):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need_kernels():
    if sysconfig.get_platform() != "linux-x86_64":
        pytest.skip("the kernels are for Linux on x86-64")
    need(compiled.available(), "the kernels were not built, or this processor has no AVX2")


def tool(name):
    need(shutil.which(name), f"{name} is not installed")
    return name


def ffmpeg(*arguments):
    command = [tool("ffmpeg"), "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def anmf(*arguments, code=0, **options):
    """Run the command, and check its exit code and that it shows no traceback."""
    result = subprocess.run(
        [ANMF, *map(str, arguments)], capture_output=True, timeout=600, **options
    )
    result.stderr = result.stderr.decode()
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr
    return result


def save(path, samples, rate=RATE, subtype=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(os.fsencode(path), samples, rate, subtype)
    return Path(path)


def load(path):
    return soundfile.read(os.fsencode(path), dtype="float32")[0]


def hiss(length, level=0.03, seed=0):
    return np.random.default_rng(seed).normal(0, level, length).astype(np.float32)


def in_a_room(speech, seed, rate=RATE, tail=0):
    """With a tail of so many dB, and without."""
    response = rooms.made_up(np.random.default_rng(seed), rate, tail)
    return rooms.with_and_without_echo(speech, response, rate)


def level(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)) + 1e-30)


def unguarded(model):
    """Without the rules for gated words and for short sounds."""
    model = as_model(model)
    return replace(model, config=replace(model.config, keep_gated_words=False))


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def damaged(data, rng, reach=None):
    """A copy that is cut short, or has a few of its first `reach` bytes overwritten."""
    if rng.random() < 0.2:
        return data[: rng.integers(reach or len(data))]
    copy = bytearray(data)
    for position in rng.integers(reach or len(data), size=rng.integers(1, 5)):
        copy[position] = rng.choice([0, 255, 127, rng.integers(256)])
    return bytes(copy)
