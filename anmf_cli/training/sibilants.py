"""Synthetic treble for a voice's spectra (frames, bins), since few recordings have a full one."""

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training import synthesis
from anmf_cli.training.studio import Studio
from anmf_cli.training.synthesis import decibels


def with_new_sibilants(studio: Studio, rng: Generator, voice: Array) -> Array:
    """Where the voice hisses, most of that hiss is replaced by one with another peak."""
    hertz, power = studio.hertz, abs(voice) ** 2
    top, whole = (power[:, hertz > edge].sum(axis=1, keepdims=True) for edge in (3500, 200))
    hissing = (2 * top / (whole + 1e-9) - 0.3).clip(0, 1)
    frames = np.arange(len(voice))
    wander = np.interp(frames, np.linspace(0, len(voice), 10), rng.normal(0, 0.12, 10))
    peak = rng.uniform(np.log2(4500), np.log2(min(11_000, hertz[-1]))) + wander
    octaves = np.log2(hertz + 1) - peak.astype(np.float32)[:, None]
    shape = np.minimum(
        decibels(rng.uniform(12, 36)) ** octaves.clip(-5),
        decibels(-rng.uniform(4, 24)) ** octaves.clip(0),
    ) * synthesis.equaliser(rng, hertz, 3)
    shape *= np.sqrt(top) * hissing / np.linalg.norm(shape, axis=1, keepdims=True)
    kept = 1 - hissing * studio.high_pass(3000, 6) * rng.uniform(0.4, 0.9)
    new: Array = voice * kept + studio.hiss(rng) * (shape * decibels(rng.uniform(-6, 6)))
    return new


def with_new_treble(studio: Studio, rng: Generator, voice: Array) -> Array:
    """Hiss that follows the voice's sibilants, in place of all that it has above them."""
    followed = abs(studio.hertz - rng.uniform(5000, 7000)) < 500
    envelope = np.sqrt(np.mean(abs(voice[:, followed]) ** 2, axis=1, keepdims=True))
    fall = (studio.hertz.clip(7000) / 7000) ** -rng.uniform(0, 4)
    tone = fall * studio.tone(rng, 3) * decibels(rng.uniform(-8, 3))
    above = studio.high_pass(7500, 30)
    new: Array = voice * (1 - above) + studio.hiss(rng) * envelope * (tone * above)
    return new
