"""Frames to spectra and back through the kernels in fourier.c, in under half of NumPy's time.

Each function gives None where no kernel fits.
"""

from functools import lru_cache

import numpy as np

from anmf_cli.system import compiled
from anmf_cli.system.arrays import Array

_SHORTEST = 16  # A frame must fill a vector, and so must the bands.
_NO_BANDS = np.zeros(1, np.int64)


def analysed(samples: Array, weights: Array, hop: int) -> Array | None:
    """The spectra (..., frames, bins) of the whole frames in samples (..., length)."""
    both = measured(samples, weights, hop, (0, 0), _NO_BANDS)
    return None if both is None else both[0]


def measured(
    samples: Array, weights: Array, hop: int, margins: tuple[int, int], edges: Array
) -> tuple[Array, Array] | None:
    """As `analysed`, with so many zeros before and after the samples; and the power
    (..., frames, bands) between these edges."""
    (*leading, length), size, bands = samples.shape, len(weights), len(edges) - 1
    frames, bins = 1 + (length + sum(margins) - size) // hop, size // 2 + 1
    if samples.dtype != np.float32 or frames < 1 or hop > size or not _fits(size, bands):
        return None
    spectra = np.empty((*leading, frames, bins), np.complex64)
    power, within = np.empty((*leading, frames, bands), np.float32), _within(edges, bins)
    for row in np.ndindex(*leading):
        arrays = np.ascontiguousarray(samples[row]), within, spectra[row], power[row]
        _run("analyse", (*arrays, -margins[0], length, bands), weights, frames, hop, bands)
    return spectra, power


def synthesised(spectra: Array, weights: Array, hop: int) -> Array | None:
    """The frames of spectra (..., frames, bins), added up into a whole number of hops."""
    *leading, frames, bins = spectra.shape
    size = len(weights)
    if spectra.dtype != np.complex64 or bins != size // 2 + 1 or not _fits(size):
        return None
    samples = _silence((*leading, frames), size, hop)
    for row in np.ndindex(*leading):
        _run("synthesise", (np.ascontiguousarray(spectra[row]), samples[row]), weights, frames, hop)
    return samples


def filtered(
    gains: Array, spectra: list[Array], weights: Array, hop: int, edges: Array
) -> Array | None:
    """As `synthesised`, (parts, channels, length), of a sum of terms. Each is gains on bands, from
    (parts, terms, frames, bands), times spectra (channels, frames, bins). The last band goes on to
    the last bin."""
    (parts, terms, frames, bands), size = gains.shape, len(weights)
    channels, bins = len(spectra[0]), size // 2 + 1
    if any(X.dtype != np.complex64 or X.shape != (channels, frames, bins) for X in spectra):
        return None
    if (terms, bands) != (len(spectra), len(edges) - 1) or not (bands and _fits(size, bands)):
        return None
    gains, within = np.ascontiguousarray(gains, np.complex64), _within(edges, bins)
    within[-1] = bins
    samples = _silence((parts, channels, frames), size, hop)
    for channel in range(channels):
        own = [np.ascontiguousarray(X[channel]) for X in spectra]
        addresses = np.array([X.ctypes.data for X in own], np.uintp)
        for part in range(parts):
            given = addresses, gains[part], within, samples[part, channel], terms, bands
            _run("filter", given, weights, frames, hop, bands)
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


def _fits(size: int, bands: int = 0) -> bool:
    is_usual = size >= _SHORTEST and size % 2 == 0 and has_small_factors(size)
    return is_usual and not 0 < bands < _SHORTEST and bool(compiled.available())


def _within(edges: Array, bins: int) -> Array:
    clipped: Array = np.minimum(edges, bins, dtype=np.int64)
    return clipped


def _silence(shape: tuple[int, ...], size: int, hop: int) -> Array:
    """Room for (..., frames)."""
    return np.zeros((*shape[:-1], (shape[-1] + (size - 1) // hop) * hop), np.float32)


def _run(
    name: str, own: tuple[Array | int, ...], weights: Array, frames: int, hop: int, bands: int = 0
) -> None:
    kernels, size = compiled.available()[0], len(weights)
    work = compiled.aligned((size + 2 * kernels.lanes + bands, 2, kernels.lanes))
    shared = np.ascontiguousarray(weights, np.float32), _roots(size), work
    kernels.run(name, *own, *shared, frames, size // 2, hop)


@lru_cache(maxsize=64)
def _roots(size: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
