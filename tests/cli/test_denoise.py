"""One file: which model, what goes wrong, and that nothing is lost when it does."""

import os
import pty
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import ANMF, CLEAN, FIXTURES, NOISY, NOISY_FILE, RATE, anmf, load, save

from anmf_cli import __version__, denoise, load_model
from anmf_cli.audio.metrics import si_sdr


def test_a_file_is_denoised_onto_itself_and_stdout_stays_empty():
    result = anmf("denoise", save("a.wav", NOISY), "a.wav")
    assert si_sdr(CLEAN, load("a.wav")) > 12
    assert result.stdout == b""
    assert "\x1b" not in result.stderr
    assert os.listdir() == ["a.wav"]  # noqa: PTH208


def test_the_model_is_the_flags_then_the_variables_then_the_folders(monkeypatch):
    def announced(*flags):
        return anmf("denoise", save("in.wav", NOISY[:99]), "out.wav", *flags).stderr.splitlines()[0]

    assert "bundled" in announced()
    shutil.copy(FIXTURES / "model-v1.npz", "anmf-model.npz")
    assert "anmf-model.npz" in announced()
    monkeypatch.setenv("ANMF_MODEL", str(FIXTURES / "deep-v1.npz"))
    assert "deep-v1.npz" in announced()
    assert "bundled" in announced("--model", "bundled")


def test_train_then_denoise_uses_the_new_model(folders):
    report = anmf("train", "speech", "--adversarial", "noisy", "--method", "anmf").stderr
    assert "Wrote anmf-model.npz" in report and "Next: anmf denoise" in report
    anmf("denoise", NOISY_FILE, "out.wav")
    np.testing.assert_allclose(
        load("out.wav"), denoise(NOISY, RATE, model="anmf-model.npz"), atol=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("denoise gone.wav old.wav", "gone.wav: No such file"),
        ("denoise text.wav old.wav", "text.wav is not audio"),
        ("denoise empty out", "empty holds no audio"),
        ("denoise in.wav old.wav --model text.wav", "text.wav is damaged"),
        ("denoise in.wav old.wav --residual old.wav", "old.wav"),
        ("denoise in.wav old.wav --residual in.wav", "in.wav"),
        (
            "denoise in.wav old.wav --model bset",
            "bset is neither a file nor a bundled model (bundled, best, live)",
        ),
        ("denoise in.wav nowhere/out.wav", "no folder nowhere"),
        ("denoise in.wav text.wav/out.wav", "text.wav/out.wav"),
        ("train empty", "empty holds no audio"),
        ("train in.wav -o nowhere/m.npz", "no folder nowhere"),
        ("train in.wav --config nope", "neither a file nor a preset"),
        pytest.param(f"train empty -o {'m' * 300}.npz", "too long", id="long output, said first"),
        pytest.param(f"train in.wav --config {'c' * 300}", "too long", id="long config"),
        ("inspect in.wav", "in.wav is damaged, or is not a model"),
    ],
)
def test_bad_input_gives_one_message_and_loses_nothing(arguments, message):
    save("in.wav", NOISY)
    Path("empty").mkdir()
    for name in ("text.wav", "old.wav"):
        Path(name).write_text("precious")
    lines = anmf(*arguments.split(), code=1).stderr.splitlines()
    (line,) = (line for line in lines if not line.startswith("Model:"))
    assert message in line
    assert Path("old.wav").read_text() == "precious"
    assert len(list(Path().iterdir())) == 4


@pytest.mark.parametrize(
    "arguments",
    [
        "denoise a",
        "denoise a.wav b.wav c.wav",
        "denoise a.wav b.wav -o c.wav",
        "denoise a b --track 0",
        "denoise a b --bitrate loud",
        "denoise a b --steady-only --dereverb",
        "denoise a b --max-attenuation -3",
        "denoise - - --raw s16le",
        "denoise . -",
        "train",
        "train a --method pca",
    ],
)
def test_a_wrong_call_exits_with_2(arguments):
    assert "Usage" in anmf(*arguments.split(), code=2).stderr


def test_help_and_version():
    assert b"extract-features" in anmf("-h").stdout
    assert anmf("--version").stdout.decode() == f"anmf {__version__}\n"


def test_denoising_a_wav_imports_nothing_heavy():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "anmf_cli",
        "denoise",
        save("a.wav", NOISY),
        "b.wav",
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"autograd", "av", "scipy", "librosa", "matplotlib", "distributed"}


@pytest.mark.parametrize(
    "name", ["out.wav", "out.flac", "out.ogg", "out.aiff", "out.mp3", "out.m4a"]
)
def test_a_full_disk_leaves_the_old_output_whole(name):
    Path(name).write_text("precious")
    limit = (resource.RLIMIT_FSIZE, (12_000, 12_000))
    result = anmf(
        "denoise", NOISY_FILE, name, code=1, preexec_fn=lambda: resource.setrlimit(*limit)
    )
    assert f"cannot write {name}" in result.stderr
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "precious")]


def on_terminal(*arguments):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [ANMF, *arguments], stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    screen = b""
    try:
        while chunk := os.read(ours, 4096):
            screen += chunk
    except OSError:
        pass
    os.close(ours)
    return process.wait(), screen.decode()


def test_a_terminal_gets_progress_and_plain_names_but_no_audio():
    save("[red]a.wav", NOISY)
    code, screen = on_terminal("denoise", "--", "[red]a.wav", "-[bold]b.wav")
    assert code == 0 and "Denoising" in screen and "-[bold]b.wav" in screen
    code, screen = on_terminal("denoise", "[red]a.wav", "-")
    assert code == 1 and "terminal" in screen and "RIFF" not in screen


@pytest.mark.parametrize(
    "names", [["a.flac"], ["a.flac", "b.flac"], ["a.flac", "b.flac", "c.flac"]]
)
@pytest.mark.parametrize("folder", ["clean/", "clean"])
def test_a_glob_goes_into_a_folder_however_many_it_matches(names, folder):
    before = [save(name, NOISY[:9000]).read_bytes() for name in names]
    anmf("denoise", *names, "-o", folder)
    assert sorted(path.name for path in Path("clean").iterdir()) == names
    assert [Path(name).read_bytes() for name in names] == before


def test_names_are_taken_in_any_letter_case(folders):
    anmf("denoise", NOISY_FILE, "-o", "out.wav", "--model", "BEST")
    assert si_sdr(CLEAN, load("out.wav")) > 12
    anmf(
        "train",
        "speech",
        "--config",
        "Paper-Audio",
        "--method",
        "NMF",
        "--set",
        "loss=KL",
        "--set",
        "unit_norm_gradient=True",
        "--set",
        "epochs=1",
    )
    config = load_model("anmf-model.npz").config
    assert (config.method, config.loss, config.n_fft, config.unit_norm_gradient) == (
        "nmf",
        "kl",
        512,
        True,
    )
    anmf("train", "speech", "--start", "Bundled", "--set", "steps=1")
