"""A signal, at any moment, ends the run with the old output whole and no draft left."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from harness import ANMF, NOISY, NOISY_FILE, ffmpeg, load, save, wait_for

STOPS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


def start(*command, **options):
    def as_in_a_terminal():
        for number in STOPS:
            signal.signal(number, signal.SIG_DFL)

    return subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=as_in_a_terminal,
        **options,
    )


def stop(process, number):
    os.killpg(process.pid, number)
    assert process.wait(60) != 0
    assert b"Traceback" not in process.stderr.read()
    assert number == signal.SIGKILL or not list(Path().rglob(".anmf-*"))


@pytest.mark.parametrize("number", [*STOPS, signal.SIGKILL])
@pytest.mark.parametrize("form", ["wav", "flac"])
def test_while_waiting_for_a_pipe(form, number):
    Path("out.wav").write_text("precious")
    with start(ANMF, "denoise", "-", "out.wav", stdin=subprocess.PIPE) as process:
        process.stdin.write(ffmpeg("-i", NOISY_FILE, "-f", form, "-"))
        process.stdin.flush()
        wait_for(lambda: any(path.stat().st_size > 9999 for path in Path().glob(".anmf-*")))
        time.sleep(0.2)
        stop(process, number)
    assert Path("out.wav").read_text() == "precious"


@pytest.mark.parametrize("caller", ["command", "library"])
def test_while_ffmpeg_decodes_and_encodes(caller):
    ffmpeg("-i", save("in.wav", np.tile(NOISY, 60)), "in.flac")
    program = (
        "import anmf_cli\ntry: anmf_cli.denoise_file('in.flac', 'out.mkv')\n"
        "except KeyboardInterrupt: exit(1)"
    )
    words = (
        [ANMF, "denoise", "in.flac", "out.mkv"]
        if caller == "command"
        else [sys.executable, "-c", program]
    )
    Path("out.mkv").write_text("precious")
    for attempt, delay in enumerate(np.linspace(0, 0.12, 6)):
        with start(*words) as process:
            wait_for(lambda: list(Path().glob(".anmf-*")))
            time.sleep(delay)
            stop(process, STOPS[attempt % 3 if caller == "command" else 0])
        assert Path("out.mkv").read_bytes() == b"precious"


@pytest.mark.parametrize("number", STOPS)
@pytest.mark.parametrize(
    "pattern", ["out", "out/.anmf-*"], ids=["as workers start", "as they write"]
)
def test_in_a_folder(pattern, number):
    for index in range(6):
        save(f"in/{index}.wav", np.tile(NOISY, 30))
    with start(ANMF, "denoise", "in", "out", "-j", "2") as process:
        wait_for(lambda: list(Path().glob(pattern)))
        time.sleep(0.1)
        stop(process, number)
    assert all(len(load(path)) == 30 * len(NOISY) for path in Path("out").iterdir())


def test_nohup_is_respected():
    command = ["nohup", ANMF, "denoise", "-", "out.wav", "--raw", "f32le", "--rate", "16000"]
    with start(*command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: list(Path().glob(".anmf-*")))
        os.killpg(process.pid, signal.SIGHUP)
        process.communicate(NOISY.tobytes())
    assert (process.returncode, len(load("out.wav"))) == (0, len(NOISY))


@pytest.mark.parametrize(
    ("alarm", "end", "code", "said"),
    [(0, "raise SystemExit(3)", 3, b""), (2, "busy.result()", 1, b"BrokenProcessPool")],
)
def test_a_pool_ends_although_its_worker_never_takes_a_large_task(alarm, end, code, said):
    program = f"""
import signal, time
from anmf_cli.system.cores import worker_processes
with worker_processes(1) as pool:
    pool.submit(signal.alarm, {alarm}).result()  # That kills the worker, unless it is 0.
    busy = pool.submit(time.sleep, 600)
    large = pool.submit(len, bytes(2**22))
    while not (large.running() or large.done()):
        time.sleep(0.01)
    {end}
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert done.returncode == code
    assert said in done.stderr
