"""anmf beside the other denoisers: how each is run, and its scores."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import corpus
import numpy as np

from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count, worker_processes
from benchmarks import peers
from benchmarks.processes import ANMF, run

PEERS = {
    "noisereduce": "noisereduce",
    "ffmpeg afftdn": "afftdn",
    "logmmse": "logmmse",
    "RNNoise": "rnnoise",
    "DeepFilterNet3": "deepfilternet",
}
_LONGEST_DELAY = 4000


def command(system: str, source: Path, output: Path) -> list[object]:
    """`system` is a peer's name, or `anmf` and its flags."""
    if system.startswith("anmf"):
        return [ANMF, "denoise", source, output, *system.split()[1:]]
    if PEERS[system] == "afftdn" and source.is_file():
        return list(peers.afftdn_command(source, output))
    return [sys.executable, peers.__file__, PEERS[system], source, output]


def denoised(system: str, noisy: Path) -> list[Array]:
    """A system's output for a folder. A peer has its fixed delay taken out; anmf gets no help."""
    if system == "noisy input":
        return corpus.read(noisy)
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
        estimates = denoised(system, folder / "noisy")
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
