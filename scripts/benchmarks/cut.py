"""Short pieces of speech with no pause around them, as in a corpus of single words."""

from pathlib import Path

import corpus
import numpy as np

from anmf_cli.audio.metrics import si_sdr
from benchmarks import judges, scenes
from benchmarks.denoisers import denoised

_SCENES = ("validation", "languages", "expressive", "room", "events")
_SECONDS = (0.15, 0.65)


def _pieces() -> corpus.Pairs:
    """Two of each clip, from where its speech is loud."""
    rng, pieces = np.random.default_rng(2), []
    for clean, noisy in 2 * [p for scene in _SCENES for p in scenes.paired("noisy input", scene)]:
        length, speech = int(rng.uniform(*_SECONDS) * corpus.RATE), clean - clean.mean()
        total = np.cumsum(speech.astype(float) ** 2)
        energy = total[length:] - total[:-length]
        start = rng.choice(np.flatnonzero(energy > 0.2 * energy.max()))
        pieces.append((speech[start : start + length], noisy[start : start + length]))
    return pieces


def words(scratch: Path) -> None:
    speech, noisy = (list(side) for side in zip(*_pieces(), strict=True))
    home = scenes.FOLDER.with_name("cut")
    folders = (
        corpus.write(home / "noisy" / "in", noisy),
        corpus.write(home / "clean" / "in", speech),
    )
    noises = [x - s for s, x in zip(speech, noisy, strict=True)]
    alone = corpus.write(home / "noise" / "in", noises)
    titles = ("SI-SDR", "lose 3 dB", "lose 10 dB", "clean: lose 3 dB", "lose 10 dB")
    corpus.print_row(f"{len(speech)} pieces", *titles, "noise alone: stays", header=True)
    for system in scenes.SYSTEMS:
        sides = [list(zip(speech, denoised(system, one), strict=True)) for one in folders]
        counts = [count for side in sides for count in judges.weakened(side)]
        counts.append(judges.staying(noises, denoised(system, alone)))
        corpus.print_row(system, f"{np.mean([si_sdr(*pair) for pair in sides[0]]):.1f}", *counts)
