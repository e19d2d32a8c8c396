"""Frames to spectra and back through the kernels in fourier.c, in under half of NumPy's time.

Each function gives None where no kernel fits.
"""

from functools import lru_cache

import numpy as np

from anmf_cli.system import compiled
from anmf_cli.system.arrays import Array

_SHORTEST = 16  # A frame must fill a vector.


def analysed(samples: Array, weights: Array, hop: int) -> Array | None:
    """The spectra (..., frames, bins) of the whole frames in samples (..., length)."""
    size = len(weights)
    if samples.dtype != np.float32 or samples.shape[-1] < size or not _fits(size):
        return None
    frames = 1 + (samples.shape[-1] - size) // hop
    spectra = np.empty((*samples.shape[:-1], frames, size // 2 + 1), np.complex64)
    for row in np.ndindex(samples.shape[:-1]):
        _run("analyse", samples[row], weights, spectra[row], frames, hop)
    return spectra


def synthesised(spectra: Array, weights: Array, hop: int) -> Array | None:
    """The frames of spectra (..., frames, bins), added up into a whole number of hops."""
    *leading, frames, bins = spectra.shape
    size = len(weights)
    if spectra.dtype != np.complex64 or bins != size // 2 + 1 or not _fits(size):
        return None
    samples = np.zeros((*leading, (frames + (size - 1) // hop) * hop), np.float32)
    for row in np.ndindex(*leading):
        _run("synthesise", spectra[row], weights, samples[row], frames, hop)
    return samples


def summed_power(spectra: Array) -> Array | None:
    """Over the first axis."""
    if spectra.dtype != np.complex64 or not (len(spectra) and compiled.available()):
        return None
    given, total = np.ascontiguousarray(spectra), np.empty(spectra.shape[1:], np.float32)
    compiled.available()[0].run("sum_power", given, total, len(spectra), total.size)
    return total


def has_small_factors(length: int) -> bool:
    """Whether none of its primes is above 11."""
    for prime in (2, 3, 5, 7, 11):
        while length % prime == 0:
            length //= prime
    return length == 1


def _fits(size: int) -> bool:
    is_usual = size >= _SHORTEST and size % 2 == 0 and has_small_factors(size)
    return is_usual and bool(compiled.available())


def _run(name: str, given: Array, weights: Array, result: Array, frames: int, hop: int) -> None:
    kernels, size = compiled.available()[0], len(weights)
    work = compiled.aligned((2, size + 2 * kernels.lanes, kernels.lanes))
    inputs = np.ascontiguousarray(given), np.ascontiguousarray(weights, np.float32), _roots(size)
    kernels.run(name, *inputs, work, result, frames, size // 2, hop)


@lru_cache(maxsize=64)
def _roots(size: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
