"""Faults of real recordings that the scenes lack: an overdriven recorder, and low noises."""

from functools import cache
from pathlib import Path

import corpus
import numpy as np
import soxr

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system.arrays import Array
from anmf_cli.training import synthesis
from benchmarks import judges, scenes
from benchmarks.denoisers import denoised

OCTAVES = (10, 20, 40, 80, 160)
"""Their lower edges, in hertz."""


def clipped_pairs(pairs: corpus.Pairs) -> corpus.Pairs:
    """Cut off 12, 20 or 28 dB under the peak. The speech is as it would have clipped alone."""
    limits = (
        abs(noisy).max() * synthesis.decibels(-(12, 20, 28)[index // 3 % 3])
        for index, (_, noisy) in enumerate(pairs)
    )
    return [(s.clip(-t, t), x.clip(-t, t)) for (s, x), t in zip(pairs, limits, strict=True)]


@cache
def _studio_voices() -> list[Array]:
    return [soxr.resample(wide, 48_000, corpus.RATE) for wide in corpus.read("speech/fullband")]


def rumbling_pairs() -> corpus.Pairs:
    """Studio voices, in validation noises under a rumble that is up to 20 dB louder than they."""
    rng, noises, pairs = np.random.default_rng(0), corpus.read("noise/validation"), []
    for speech in 16 * _studio_voices():
        rest = synthesis.excerpt(rng, noises, len(speech))
        rumble = synthesis.rumble(rng, len(speech), corpus.RATE, hum=rng.random() < 0.5)
        noise = rumble + rest / rest.std() * synthesis.decibels(-rng.uniform(0, 20))
        pairs.append((speech, corpus.mixed(speech, noise, rng.uniform(5, 20))))
    return pairs


def lone_bass_pairs(lowest: float) -> corpus.Pairs:
    """Studio voices, 0 or 5 dB over the octave of noise above `lowest` hertz, and no other."""
    rng, pairs = np.random.default_rng(0), []
    for speech in _studio_voices():
        for snr in (0, 5):
            noise = corpus.band(rng.standard_normal(len(speech)), lowest, 2 * lowest)
            pairs.append((speech, corpus.mixed(speech, noise.astype(np.float32), snr)))
    return pairs


def compare(scratch: Path) -> None:
    noisy = corpus.validation()
    sets = {
        "clipped": clipped_pairs(noisy),
        "clipped-clean": clipped_pairs([(clean, clean) for clean, _ in noisy]),
        "rumble": rumbling_pairs(),
        "lone-bass": [pair for lowest in OCTAVES for pair in lone_bass_pairs(lowest)],
    }
    corpus.print_row("SI-SDR; stretches lost", *scenes.SYSTEMS[:4], header=True)
    for name, pairs in sets.items():
        folder = corpus.write(scenes.FOLDER.with_name(name) / "noisy", [x for _, x in pairs])
        cells = []
        for system in scenes.SYSTEMS[:4]:
            heard = [(s, y) for (s, _), y in zip(pairs, denoised(system, folder), strict=True)]
            lost, total = judges.lost_stretches(heard)
            cells.append(f"{np.mean([si_sdr(*pair) for pair in heard]):.2f}; {lost}")
        corpus.print_row(f"{name}, of {total}", *cells)
