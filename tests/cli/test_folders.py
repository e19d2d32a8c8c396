import json
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
from harness import ANMF, NOISY, RATE, anmf, ffmpeg, load, save, wait_for

from anmf_cli import denoise

SHORT = NOISY[:20_000]


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def long_files():
    for index in range(8):
        save(f"corpus/{index}.wav", np.tile(np.roll(NOISY, index), 12))


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_untidy_tree_is_mirrored_and_a_bad_file_does_not_stop_it(jobs):
    for name in (
        "a.wav",
        "a.flac",
        "deep/er/B.WAV",
        "take.wav",
        "._take.wav",
        ".git/x.wav",
        "caf\udce9.wav",
    ):
        save(f"corpus/{name}", SHORT)
    save("corpus/x.wav", SHORT[:999]).rename("corpus/take")
    Path("corpus/notes.txt").write_text("not audio")
    Path("corpus/[b]ad.wav").write_text("not audio")
    Path("corpus/deep/loop").symlink_to("..")
    for _ in range(2):  # The second time, the outputs are lying inside the input.
        report = anmf("denoise", "corpus", "corpus/clean", "--jobs", jobs, code=1).stderr
        assert "corpus/[b]ad.wav is not audio" in report
        assert "Wrote 6 files" in report and "1 failed" in report
    names = {"a.wav", "a.flac", "deep/er/B.WAV", "take.wav", "take.wav.wav", "caf\udce9.wav"}
    assert set(tree("corpus/clean")) == names
    np.testing.assert_allclose(load("corpus/clean/take.wav"), denoise(SHORT, RATE), atol=1e-4)
    assert len(load("corpus/clean/take.wav.wav")) == 999


def test_resume_skips_finished_outputs(folders):
    anmf("denoise", "noisy", "out")
    whole = tree("out")
    Path("out/1.wav").unlink()
    Path("out/2.wav").write_bytes(b"mine")
    assert "3 already done" in anmf("denoise", "noisy", "out", "--resume").stderr
    assert tree("out") == whole | {"2.wav": b"mine"}


def test_an_output_never_lands_on_another_input():
    save("top/in/a.wav", SHORT), save("top/in/in/a.wav", SHORT[:9])
    before = tree("top")
    assert "one of the inputs" in anmf("denoise", "top/in", "top", code=1).stderr
    assert tree("top") == before


def test_a_features_file_is_denoised_like_its_folder(folders):
    anmf("extract-features", "noisy", "-o", "f.npz")
    anmf("denoise", "f.npz", "a")
    anmf("denoise", "noisy", "b")
    np.testing.assert_allclose(load("a/2.wav"), load("b/2.wav"), atol=2**-15)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_the_workers_and_leaves_only_whole_files(long_files, number):
    with subprocess.Popen(
        [ANMF, "denoise", "corpus", "out", "-j", "2"], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: list(Path("out").glob("*.wav")))
        workers = psutil.Process(process.pid).children()
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
    assert workers
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert {len(load(path)) for path in Path("out").iterdir()} == {12 * len(NOISY)}


def test_a_local_worker_that_dies_costs_no_file(long_files):
    with subprocess.Popen([ANMF, "denoise", "corpus", "out", "-j", "2"]) as process:
        wait_for(lambda: list(Path("out").glob("*.wav")))
        max(
            psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss
        ).kill()
    assert process.returncode == 0
    assert len(list(Path("out").glob("*.wav"))) == 8


def test_a_cluster_gives_the_local_result_although_a_worker_is_killed(long_files, tmp_path):
    anmf("denoise", "corpus", "local")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        card = elsewhere / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        run = stack.enter_context(
            subprocess.Popen([ANMF, "denoise", "corpus", "remote", "--scheduler", address])
        )
        stack.callback(run.kill)
        victim = psutil.Process(workers[0].pid)
        wait_for(lambda: any(file.path.endswith(".part") for file in victim.open_files()))
        victim.kill()
        assert run.wait(120) == 0
    assert {k: v for k, v in tree("remote").items() if not k.startswith(".")} == tree("local")


def test_transport_streams_are_found_and_typescript_is_not():
    Path("in").mkdir()
    ffmpeg("-i", save("a.wav", SHORT), "in/a.ts")
    ffmpeg("-i", "a.wav", "-f", "mpegts", "-mpegts_m2ts_mode", 1, "-c:a", "ac3", "in/b.MTS")
    Path("in/app.ts").write_text("Greeting.show()\n" * 99)
    anmf("denoise", "in", "out", "-j", 1)
    assert set(tree("out")) == {"a.ts", "b.MTS"}
