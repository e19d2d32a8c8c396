"""`anmf live` against a PulseAudio server whose microphone is a null sink's monitor."""

import os
import re
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from harness import ANMF, CLEAN, RATE, ROOT, anmf, hiss, save, tool, wait_for

RECIPE = re.search(
    r"```sh\n(pactl load-module.*?)```", (ROOT / "docs" / "live.md").read_text(), re.DOTALL
)[1]


@pytest.fixture
def server(monkeypatch):
    with tempfile.TemporaryDirectory() as home:  # A socket's path must be short.
        for name in ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"):
            monkeypatch.setenv(name, home)
        monkeypatch.setenv("PULSE_SERVER", f"unix:{home}/socket")
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={home}/no-bus")
        monkeypatch.setenv("PATH", f"{Path(ANMF).parent}:{os.environ['PATH']}")
        modules = (
            f"module-native-protocol-unix socket={home}/socket auth-anonymous=1",
            "module-null-sink sink_name=room norewinds=1",
        )
        flags = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        with running(tool("pulseaudio"), *flags, *(f"--load={m}" for m in modules)) as process:
            wait_for(lambda: "room" in pactl("list", "short", "sources"))
            pactl("set-default-source", "room.monitor")
            yield process


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def pactl(*words):
    return subprocess.run([tool("pactl"), *words], capture_output=True, text=True).stdout


@pytest.fixture
def live(server):
    with Path("log").open("wb") as log, running("bash", "-ec", RECIPE, stderr=log) as process:
        wait_for(lambda: " delay " in said() or process.poll() is not None)
        assert process.poll() is None, said()
        yield process


def said():
    return Path("log").read_text()


def passed(samples):
    """The share of a sound's energy that reaches the call. No dropout can raise it."""
    flags = ["--raw", "--format=float32le", f"--rate={RATE}", "--channels=1", "--latency-msec=200"]
    played = save("played.wav", np.pad(samples, (0, RATE)))
    with (
        Path("heard").open("wb") as heard,
        running("parec", "-d", "anmf_mic", *flags, stdout=heard),
    ):
        wait_for(lambda: Path("heard").stat().st_size)
        subprocess.run(["paplay", "-d", "room", played], check=True, timeout=90)
    return np.sum(np.fromfile("heard", "<f4") ** 2) / np.sum(samples**2)


def test_the_recipe_gives_a_call_a_microphone_without_the_noise(live):
    assert passed(hiss(5 * RATE)) < 0.1
    # A busy machine drops sound, so the speech has some tries.
    wait_for(lambda: passed(CLEAN[: 4 * RATE]) > 0.5, 300)
    assert re.search(r"in \[.*\] +-\d+ dB +out \[.*\] +-\d+ dB +delay +\d+ ms +\d+ dropout", said())
    os.killpg(live.pid, signal.SIGTERM)
    assert live.wait(60) and "Traceback" not in said()


def test_a_stall_is_reported_and_adds_no_delay(live):
    def last(pattern):
        return int(re.findall(pattern, said())[-1])

    before = last(r"(\d+) dropout")
    os.killpg(live.pid, signal.SIGSTOP)
    subprocess.run(["sleep", "2"])
    os.killpg(live.pid, signal.SIGCONT)
    wait_for(lambda: last(r"(\d+) dropout") > before)
    assert last(r"(\d+) ms") < 300


def test_a_device_that_goes_away_is_named(server, live):
    server.kill()
    assert live.wait(60) == 1
    assert "was it unplugged?" in said() and "Traceback" not in said()


def test_devices_are_listed_and_one_that_is_missing_is_named(server):
    assert b"pulse" in anmf("live", "--list-devices").stdout
    error = anmf("live", "--input", "Yeti [2]", code=1).stderr
    assert "'Yeti [2]' matches no input device" in error
