"""What a recorder or a call does to a whole mixture, voice and noise alike."""

import numpy as np
from numpy.random import Generator

from anmf_cli.audio.stft import Stft
from anmf_cli.system.arrays import Array
from anmf_cli.training.studio import rms
from anmf_cli.training.synthesis import decibels

_SLICES = 4  # Of 6 ms, in a frame.


def overdriven(rng: Generator, stft: Stft, S: Array, N: Array) -> tuple[Array, Array]:
    """The voices and the noise of a mixture that clips. Each voice is as it would have clipped
    alone: its distortion is no noise, or the loudest words would go with it."""
    voices, mixture = stft.overlapped(S), stft.overlapped(S[0] + N)
    limit = abs(mixture).max() * decibels(-rng.uniform(6, 30))
    X, clipped = (stft.forward_unpadded(x.clip(-limit, limit)) for x in (mixture, voices))
    scale = rms(S[0] + N) / rms(X)
    return scale * clipped, scale * (X - clipped[0])


def gated(rng: Generator, S: Array, N: Array) -> tuple[Array, Array]:
    """The same behind a noise gate, which opens for whatever is loud."""
    level = np.linalg.norm(S[0] + N, axis=1)
    is_open = level >= np.quantile(level, rng.uniform(0.3, 0.9))
    gain = np.sqrt(gate_gain(rng, is_open.repeat(_SLICES))[::_SLICES], dtype=np.float32)
    return S * gain, N * gain


def gate_gain(rng: Generator, is_open: Array) -> Array:
    """A gain on power (slices of 6 ms, 1). It holds for a moment, and then falls."""
    slices = np.arange(len(is_open))
    waited = slices - np.maximum.accumulate(np.where(is_open, slices, -len(slices)))
    depth = ((waited - rng.uniform(2, 40)) / 2 ** rng.uniform(1, 5.5)).clip(0, 1)
    gain: Array = 10 ** (-depth[:, None] * rng.uniform(15, 70) / 10)
    return gain
