"""The heads that cancel what other frames foretell of a bin: a held note, or a room's tail.

A gain cannot part two sounds in one bin. But a note goes on as it began, and an echo repeats the
voice, so a linear filter over frames gives either with its phase. The filters are fitted to each
window, and a few convolutions choose how far to trust them in each cell.
"""

import numpy as np

from anmf_cli.solver.noise_atoms import quiet_spectrum
from anmf_cli.solver.unrolled.bands import with_bins
from anmf_cli.solver.unrolled.layout import Forecast
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import log
from anmf_cli.system.arrays import Array

# In frames back. A tail starts 50 ms after its sound.
_AROUND, _CLOSE = (2, 3, 4, -2, -3, -4), (1, 2, -1, -2)
_AFTER_SPEECH, _AFTER_ANY = tuple(range(2, 14)), tuple(range(3, 11))
_REACHES = ((1, 1), (2, 2), (4, 1), (1, 3))
_RIDGE, _LEAST_DOUBT = 0.03, 0.03
_TINY = np.float32(1e-12)


def forecast_change(
    network: Network, head: Forecast, spectra: Array, V: Array, gain: Array
) -> tuple[Array, Array]:
    """The real and imaginary parts to add to the complex `gain` (batch, time, bands), from the
    `spectra` (batch, channels, time, bins) that it is for and their compressed magnitudes."""
    ops, bins = network.ops, network.layout.forecast_bands(head)
    clues, parts = _forecasts(head, _by_bin(with_bins(spectra, bins)), _by_bin(gain[..., :bins]))
    V = V[..., :bins]
    place = log(np.arange(2, 2 + bins, dtype=V.dtype) / 24) + np.zeros_like(V)
    levels = log(V + 0.01) / 2 + 0.5, log(V / quiet_spectrum(V)[:, None]), place
    evidence = np.stack([*levels, *(clue.swapaxes(1, 2) for clue in clues)], axis=-1)

    cells = network.layer(f"{head}_in", evidence)
    for k in range(network.layout.forecast_layers):
        cells = network.convolution(f"{head}{k}", cells, *_REACHES[k % len(_REACHES)])
    weights = ops.tanh(network.output(f"{head}_out", cells))
    choices = np.stack([part.swapaxes(1, 2) for part in parts], axis=-1)
    rest = np.zeros_like(gain.real[..., bins:])
    real, imaginary = (ops.join(ops.inner(weights, x), rest) for x in (choices.real, choices.imag))
    return real, imaginary


def foretold(X: Array, source: Array, lags: tuple[int, ...], trust: Array) -> Array:
    """The least-squares fit to each row of X (batch, channels, bins, time), from that row of
    `source` at these lags, with the weights `trust` (batch, bins, time)."""
    reach, frames = max(map(abs, lags)), X.shape[3]
    padded = np.pad(source, ((0, 0), (0, 0), (0, 0), (reach, reach)))
    A = np.stack([padded[..., reach - lag :][..., :frames] for lag in lags], axis=3)
    weighted = A.conj() * trust[:, None, :, None]
    gram = weighted @ A.swapaxes(3, 4)
    diagonal = np.einsum("...kk->...k", gram)
    diagonal += _RIDGE * diagonal.real.mean(axis=3, keepdims=True) + 1e-6
    taps = np.linalg.solve(gram, weighted @ X[..., None])
    fit: Array = (taps.swapaxes(3, 4) @ A)[..., 0, :]
    return fit


def _forecasts(head: Forecast, X: Array, gain: Array) -> tuple[list[Array], list[Array]]:
    """What each cell is told, and the complex gains that it may add. Time is the last axis."""
    X = X / (abs(X).max(axis=(1, 2, 3), keepdims=True) + _TINY)
    power, size, rest, speech = _power(X), abs(gain), 1 - gain, X * gain[:, None]
    kept, removed = size**2 * power, abs(rest) ** 2 * power
    # The fit goes by the frames with least speech, where the note or the tail stands alone.
    fits: list[tuple[Array, tuple[int, ...]]]
    if head == "note":
        noise = X - speech
        fits = [(noise, _AROUND), (noise, _CLOSE)]
        doubt, known, scale = kept + 0.2 * removed, 0.4 * rest, size
    else:
        fits = [(speech, _AFTER_SPEECH), (X, _AFTER_ANY)]
        doubt, known, scale = kept + 0.03 * power, 0 * rest, np.sqrt(size)
    trust = 1 / (doubt + _LEAST_DOUBT * doubt.mean(axis=2, keepdims=True) + _TINY)
    whole, found = ((trust * x).sum(axis=2, keepdims=True) + _TINY for x in (power, removed))

    clues = [2 * size - 1, log(size + 0.01) / 2 + 1, 3 * gain.imag]
    parts = [gain * np.sqrt(abs(rest)), np.sqrt(size) * rest]
    for source, lags in fits:
        fit = foretold(X, source, lags, trust)
        own = _power(fit)
        explained = (trust * own).sum(axis=2, keepdims=True)
        ratio = (fit * X.conj()).sum(axis=1) / (power + 0.05 * own + _TINY)
        # A held vowel foretells itself too. So no more is taken than the gain found in that bin.
        ratio *= np.sqrt(found / np.maximum(explained, found))
        clues += [ratio.real, ratio.imag, *(log(abs(ratio - x) + 0.03) / 2 for x in (1, rest))]
        clues.append(np.broadcast_to(log(explained / whole + 0.01) / 2 + 1, size.shape))
        parts.append((ratio - known) * scale)
    return clues, parts


def _by_bin(x: Array) -> Array:
    return np.ascontiguousarray(x.swapaxes(-1, -2))


def _power(X: Array) -> Array:
    power: Array = (X.real**2 + X.imag**2).sum(axis=1)
    return power
