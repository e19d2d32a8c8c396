"""anmf beside the other denoisers: the time and memory of whole processes."""

import compileall
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

import corpus
import numpy as np

import anmf_cli
from anmf_cli.system.arrays import Array
from benchmarks.denoisers import PEERS, command
from benchmarks.processes import Cost, run

_OWN = (
    "anmf",
    "anmf --jobs 1",
    "anmf --dereverb",
    "anmf --steady-only",
    "anmf --model best",
    "anmf --model live",
)
_WITH_TREBLE = ("anmf", "ffmpeg afftdn", "anmf --model best", "DeepFilterNet3")
_WITHOUT_KERNELS = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As `main` does, before NumPy is imported.
import anmf_cli.__main__, anmf_cli.system.compiled
anmf_cli.system.compiled.available = tuple
anmf_cli.__main__.main()
"""
_ROUNDS = 15
_ENOUGH_SECONDS = 15


def narrow(scratch: Path) -> None:
    long, short = noisy_speech(scratch / "a", 600), noisy_speech(scratch / "b", 3)
    output = scratch / "out.wav"
    commands = {system: command(system, long, output) for system in (*_OWN, *PEERS)}
    commands["ffmpeg afftdn without `tn=1`"] = [
        "afftdn" if word == "afftdn=tn=1" else word for word in commands["ffmpeg afftdn"]
    ]
    commands |= without_kernels(commands)
    commands["anmf on 3 s"] = command("anmf", short, output)
    commands["importing numpy and soundfile"] = [sys.executable, "-c", "import numpy, soundfile"]
    _compare("10 minutes at 16 kHz", commands)


def wide(scratch: Path) -> None:
    source, output = _end_to_end(scratch / "a", corpus.read("real"), 300, 48_000), scratch / "b.wav"
    commands = {name: command(name, source, output) for name in _WITH_TREBLE}
    _compare("5 minutes at 48 kHz", commands | without_kernels(commands))


def without_kernels(commands: dict[str, list[object]]) -> dict[str, list[object]]:
    """The offline models, as they run where the kernels in C were not built."""
    return {
        f"{name}, NumPy alone": [sys.executable, "-c", _WITHOUT_KERNELS, *commands[name][1:]]
        for name in ("anmf", "anmf --model best")
    }


def noisy_speech(folder: Path, seconds: int) -> Path:
    return _end_to_end(folder, [x for _, x in corpus.validation()], seconds, corpus.RATE)


def _end_to_end(folder: Path, clips: list[Array], seconds: int, rate: int) -> Path:
    samples = np.resize(np.concatenate(clips), seconds * rate)
    return corpus.write(folder, [samples / abs(samples).max()], rate, "PCM_16") / "0000.wav"


def _compare(title: str, commands: dict[str, list[object]]) -> None:
    """Medians over rounds in which the systems take turns. A slow one drops out early."""
    # As an installer does. Where Python may not write bytecode, each start would compile it anew.
    compileall.compile_dir(Path(anmf_cli.__file__).parent, quiet=1)
    costs: dict[str, list[Cost]] = defaultdict(list)
    for _ in range(_ROUNDS):
        for name, words in commands.items():
            if sum(cost.seconds for cost in costs[name]) < _ENOUGH_SECONDS:
                costs[name].append(run(*words))
    seconds = {name: median(cost.seconds for cost in runs) for name, runs in costs.items()}
    corpus.print_row(title, "seconds", "× anmf's time", "peak MB", "runs", header=True)
    for name in sorted(commands, key=seconds.__getitem__):
        time, peak = seconds[name], max(cost.megabytes for cost in costs[name])
        cells = f"{time:.2f}", f"{time / seconds['anmf']:.2f}", f"{peak:.0f}", str(len(costs[name]))
        corpus.print_row(name, *cells)
