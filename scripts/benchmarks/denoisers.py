"""anmf beside the other denoisers: scores and whole-process times."""

import shutil
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

import corpus
import numpy as np

from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count, worker_processes
from benchmarks import peers
from benchmarks.processes import ANMF, Cost, run

PEERS = {
    "noisereduce": "noisereduce",
    "ffmpeg afftdn": "afftdn",
    "logmmse": "logmmse",
    "RNNoise": "rnnoise",
    "DeepFilterNet3": "deepfilternet",
}
_LONGEST_DELAY = 4000
_OWN = (
    "anmf",
    "anmf --jobs 1",
    "anmf --dereverb",
    "anmf --steady-only",
    "anmf --model best",
    "anmf --model live",
)
_ROUNDS = 7


def command(system: str, source: Path, output: Path) -> list[object]:
    """`system` is a peer's name, or `anmf` and its flags."""
    if system.startswith("anmf"):
        return [ANMF, "denoise", source, output, "--model", "bundled", *system.split()[1:]]
    if PEERS[system] == "afftdn" and source.is_file():
        return list(peers.afftdn_command(source, output))
    return [sys.executable, peers.__file__, PEERS[system], source, output]


def denoised(system: str, noisy: Path) -> list[Array]:
    """A system's output for a folder. A peer has its fixed delay taken out; anmf gets no help."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "output")
        if system not in PEERS:
            run(*command(system, noisy, output))
            return corpus.read(output)
        kept = noisy.with_name(PEERS[system])  # A peer's output does not change.
        if not kept.exists():
            run(*command(system, noisy, output))
            shutil.move(output, kept)
    inputs, outputs = corpus.read(noisy), corpus.read(kept)
    size = 2**19
    pairs = list(zip(inputs, outputs, strict=True))
    cross = np.sum(
        [np.fft.rfft(y, size) * np.fft.rfft(x, size).conj() for x, y in pairs[:10]], axis=0
    )
    delay = int(np.fft.irfft(cross / (abs(cross) + 1e-9))[:_LONGEST_DELAY].argmax())
    return [np.pad(y, (0, len(x) + delay))[delay : delay + len(x)] for x, y in pairs]


def score_cells(folders: list[Path], system: str) -> list[str]:
    cells = []
    for folder in folders:
        noisy = folder / "noisy"
        estimates = corpus.read(noisy) if system == "noisy input" else denoised(system, noisy)
        cells.append(corpus.cell(corpus.scores(corpus.read(folder / "clean"), estimates)))
    return cells


def compare(scratch: Path, sets: dict[str, corpus.Pairs], systems: list[str]) -> list[list[str]]:
    """For each system, a cell for each set."""
    for name, pairs in sets.items():
        for part, clips in zip(("clean", "noisy"), zip(*pairs, strict=True), strict=True):
            corpus.write(scratch / name / part, list(clips))
    with worker_processes(core_count()) as pool:
        score = partial(score_cells, [scratch / name for name in sets])
        return list(pool.map(score, systems[::-1]))[::-1]  # The slowest, listed last, starts first.


def classical(scratch: Path) -> None:
    sets = {"validation mixtures": corpus.validation(), "VoiceBank": corpus.voicebank()}
    systems = list(PEERS)[:3]
    corpus.print_row("SI-SDR / PESQ / STOI", *sets, header=True)
    for system, cells in zip(systems, compare(scratch, sets, systems), strict=True):
        corpus.print_row(system, *cells)


def noisy_speech(folder: Path, seconds: int) -> Path:
    """The validation mixtures end to end, as 16-bit WAV."""
    samples = np.resize(np.concatenate([x for _, x in corpus.validation()]), seconds * corpus.RATE)
    return corpus.write(folder, [samples / abs(samples).max()], encoding="PCM_16") / "0000.wav"


def speed(scratch: Path) -> None:
    """Medians over rounds in which the systems take turns. Those that take 10 s run once."""
    long, short, output = (
        noisy_speech(scratch / "a", 600),
        noisy_speech(scratch / "b", 3),
        scratch / "out.wav",
    )
    commands = {system: command(system, long, output) for system in (*_OWN, *PEERS)}
    commands["ffmpeg afftdn without `tn=1`"] = [
        "afftdn" if word == "afftdn=tn=1" else word for word in commands["ffmpeg afftdn"]
    ]
    starts: dict[str, list[object]] = {
        "anmf on 3 s": command("anmf", short, output),
        "importing numpy and soundfile": [sys.executable, "-c", "import numpy, soundfile"],
    }
    costs: dict[str, list[Cost]] = defaultdict(list)
    for _ in range(_ROUNDS):
        for name, words in (commands | starts).items():
            if not costs[name] or costs[name][0].seconds < 10:
                costs[name].append(run(*words))
    seconds = {name: median(cost.seconds for cost in runs) for name, runs in costs.items()}
    corpus.print_row(
        "10 minutes", "seconds", "× real time", "× anmf's time", "peak MB", header=True
    )
    for name in sorted(commands, key=seconds.__getitem__):
        time, peak = seconds[name], max(cost.megabytes for cost in costs[name])
        corpus.print_row(
            name, f"{time:.2f}", f"{600 / time:.0f}", f"{time / seconds['anmf']:.2f}", f"{peak:.0f}"
        )
    print("\n" + "; ".join(f"{name}: {seconds[name]:.3f} s" for name in starts))
