"""Faults of real recordings that the scenes lack: an overdriven recorder, and low noises."""

from functools import cache
from itertools import product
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


def muffled_pairs() -> corpus.Pairs:
    """Studio voices, 6, 11 or 16 dB over each validation noise as it sounds through a wall: it
    falls by 6 dB an octave up to between 200 and 1,500 Hz."""
    rng, pairs = np.random.default_rng(5), []
    noises = corpus.read("noise/validation")
    for speech, noise, snr in product(_studio_voices(), noises, (6, 11, 16)):
        spectrum = np.fft.rfft(synthesis.excerpt(rng, [noise], len(speech)))
        hertz = np.fft.rfftfreq(len(speech), 1 / corpus.RATE)
        tilt = np.hypot(1, rng.uniform(200, 1500) / (hertz + 10))
        muffled = np.fft.irfft(spectrum * tilt, len(speech)).astype(np.float32)
        pairs.append((speech, corpus.mixed(speech, muffled, snr)))
    return pairs


def is_untouched(speech: Array, noisy: Array, output: Array) -> bool:
    """Whether what was taken out is less than a tenth of the noise, by power."""
    return bool(np.sum((noisy - output) ** 2) < 0.1 * np.sum((noisy - speech) ** 2))


def compare(scratch: Path) -> None:
    noisy = corpus.validation()
    sets = {
        "clipped": clipped_pairs(noisy),
        "clipped-clean": clipped_pairs([(clean, clean) for clean, _ in noisy]),
        "rumble": rumbling_pairs(),
        "muffled": muffled_pairs(),
        "lone-bass": [pair for lowest in OCTAVES for pair in lone_bass_pairs(lowest)],
    }
    corpus.print_row("SI-SDR; stretches lost; clips untouched", *scenes.SYSTEMS[:5], header=True)
    for name, pairs in sets.items():
        folder = corpus.write(scenes.FOLDER.with_name(name) / "noisy", [x for _, x in pairs])
        cells = []
        for system in scenes.SYSTEMS[:5]:
            clips = [(*pair, y) for pair, y in zip(pairs, denoised(system, folder), strict=True)]
            heard, untouched = [(s, y) for s, _, y in clips], sum(is_untouched(*c) for c in clips)
            lost, total = judges.lost_stretches(heard)
            cells.append(f"{np.mean([si_sdr(*pair) for pair in heard]):.2f}; {lost}; {untouched}")
        corpus.print_row(f"{name}, of {total} in {len(pairs)}", *cells)
