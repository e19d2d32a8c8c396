"""Short replies in noise that have been through a noise gate, as on a call."""

import subprocess
from pathlib import Path

import corpus
import numpy as np

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system.arrays import Array
from benchmarks import judges, scenes
from benchmarks.denoisers import denoised

_SCENES = ("validation", "languages", "expressive")
_DEPTHS = (30, 45, 60)
_FADE = 320


def _gate(samples: Array, threshold: float, depth: float) -> Array:
    """The gain of ffmpeg's gate on each sample."""
    raw = ["-f", "f32le", "-ar", str(corpus.RATE), "-ac", "1"]
    gate = f"agate={threshold=:.6f}:range={10 ** (-depth / 20):.6f}:ratio=100:attack=5:release=300"
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", gate, *raw, "-"]
    done = subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True)
    return np.divide(
        np.frombuffer(done.stdout, np.float32), samples, np.zeros_like(samples), where=samples != 0
    )


def _replies() -> corpus.Pairs:
    """One loud stretch of each clip's speech, 0.3 to 1.2 s long, in all of its noise."""
    rng, pairs = np.random.default_rng(0), []
    for index, (clean, noisy) in enumerate(
        pair for scene in _SCENES for pair in scenes.paired("noisy input", scene)
    ):
        length, noise = int(rng.uniform(0.3, 1.2) * corpus.RATE), noisy - clean
        energy = np.cumsum(clean.astype(float) ** 2)
        centre = (energy[length:] - energy[:-length]).argmax() + length // 2
        inside = np.clip((length / 2 - abs(np.arange(len(clean)) - centre)) / _FADE, 0, 1)
        reply = ((clean - clean.mean()) * inside).astype(np.float32)
        gain = _gate(reply + noise, 1.6 * float(noise.std()), _DEPTHS[index // 3 % 3])
        pairs.append((reply * gain, (reply + noise) * gain))
    return pairs


def replies(scratch: Path) -> None:
    pairs = _replies()
    home, bursts = scenes.FOLDER.with_name("gated"), [x - s for s, x in pairs]
    folder = corpus.write(home / "noisy", [x for _, x in pairs])
    alone = corpus.write(home / "noise" / "in", bursts)
    titles = ("SI-SDR", "lose 3 dB", "lose 10 dB", "stretches lost", "noise alone: stays")
    corpus.print_row(f"{len(pairs)} replies", *titles, header=True)
    for system in scenes.SYSTEMS:
        heard = [(s, y) for (s, _), y in zip(pairs, denoised(system, folder), strict=True)]
        corpus.print_row(
            system,
            f"{np.mean([si_sdr(*pair) for pair in heard]):.1f}",
            *judges.weakened(heard),
            judges.lost_stretches(heard)[0],
            judges.staying(bursts, denoised(system, alone)),
        )
