"""Finding mains buzz in a window, and rebuilding its waveform so that it can be subtracted.

A gain cannot take buzz from under speech, since they share bins. But buzz repeats exactly, so
what the pauses show of it holds during the words too.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.filtering.smoothing import smoothed
from anmf_cli.system.arrays import Array

_MAINS_HERTZ = (50, 60)
_TOLERANCE_HERTZ = 0.5
_LONGEST_SECONDS = 4  # Over which one curve follows the drift.
_SEARCH_RATE = 3200
_SEARCHED_PARTIALS = 24
_HIGHEST_HERTZ = 12_000
_PERIODS = 4  # In a Hann frame this long, the partials and the gaps between them do not leak.
_DRIFT_RADIANS = (0.01, 0.05, 0.2, 0.05)  # Likely sizes of the phase's cubic, from its top term.
_SWITCH_COST = 20.0  # Of the buzz starting or stopping, in units of log-likelihood.
_FAINTEST = 1e-4  # Of the window's power. Below it the gains do as well.


def find_buzz(samples: Array, rate: int) -> Array | None:
    """The buzz in `samples` (channels, length), or None if no channel has any."""
    if samples.shape[1] < rate or rate < _SEARCH_RATE:
        return None
    length = samples.shape[1]
    edges = np.linspace(0, length, 2 + length // (_LONGEST_SECONDS * rate)).astype(int)
    buzz = None
    for channel, sound in enumerate(samples):
        for start, found in _pieces(sound, edges, rate):
            buzz = np.zeros_like(samples) if buzz is None else buzz
            buzz[channel, start : start + len(found)] = found
    return buzz


def _pieces(sound: Array, edges: Array, rate: int) -> Iterator[tuple[int, Array]]:
    """Each stretch of buzz, after where it starts."""
    found = [_buzz_of(sound[start:stop], rate) for start, stop in pairwise(edges)]
    yield from ((at, own) for at, own in zip(edges, found, strict=False) if own is not None)
    # Buzz that starts or stops just past an edge is too short to be found there by itself.
    for edge, (before, after) in zip(edges[1:], pairwise(found), strict=False):
        reach = edges[1] // 2
        if (before is None) != (after is None):
            across = _buzz_of(sound[edge - reach : edge + reach], rate)
            if across is not None:
                yield (edge - reach, across[:reach]) if before is None else (edge, across[reach:])


def _buzz_of(piece: Array, rate: int) -> Array | None:
    if not (hertz := _suspected_pitch(piece, rate)):
        return None
    peak = abs(piece).max()
    found = _rebuilt(np.asarray((piece - piece.mean()) / peak, np.float32), rate, hertz)
    return None if found is None else found * peak


def _suspected_pitch(samples: Array, rate: int) -> float | None:
    """A quick look for lines at the multiples of a pitch near the mains'. Most windows end here."""
    step, run = rate // _SEARCH_RATE, 128
    count = len(samples) // (step * run) * run
    low = samples[: count * step].reshape(count, step) @ np.ones(step, samples.dtype)
    low = (low / (abs(low).max() + 1e-30)).astype(np.float32).reshape(-1, run)
    low -= low.mean()
    # Loud stretches are turned down, so that the pauses decide.
    power = np.einsum("ij,ij->i", low, low)
    low *= (1 / (power + np.sort(power)[len(power) // 3] + 1e-12))[:, None]
    size = 1 << (count * 5 // 4).bit_length()
    spectrum = abs(np.fft.rfft(low.ravel(), size, norm="ortho"))
    pitches, bins = _combs(size * step / rate)
    around = spectrum[:-1].reshape(-1, 64).mean(axis=1) + 1e-20
    heights = spectrum[bins] / around[bins // 64]
    best = np.minimum(heights, 6).sum(axis=1).argmax()
    is_likely = _is_series(heights[best] > 2.6) or np.sum(heights[best] > 4) >= 3
    return float(pitches[best]) if is_likely else None


@lru_cache(maxsize=4)
def _combs(seconds: float) -> tuple[Array, Array]:
    """The pitches to try, and the bins of their partials in a transform that lasts this long."""
    offsets = np.arange(-_TOLERANCE_HERTZ, _TOLERANCE_HERTZ, 0.006)
    pitches = np.add.outer(_MAINS_HERTZ, offsets).ravel()
    return pitches, np.rint(np.outer(pitches * seconds, range(1, _SEARCHED_PARTIALS + 1))).astype(
        int
    )


def _is_series(found: Array) -> bool:
    """Whether enough partials are there. Buzz may have the odd or the even ones alone."""
    found = found[:_SEARCHED_PARTIALS]
    return bool(found[:7].sum() >= 3 or max(found[::2].sum(), found[1::2].sum()) >= 5)


def _rebuilt(samples: Array, rate: int, hertz: float) -> Array | None:
    """Fit A[t, k] = presence[t] · exp(i k drift[t]) · amplitudes[k], where little else is."""
    A, between, times = _demodulated(samples, rate, hertz)
    orders = np.arange(1, A.shape[1] + 1, dtype=np.float32)
    between += 1e-4 * between.mean(axis=0) + 1e-14
    curves = np.vander(np.linspace(-1, 1, len(A)), 4)
    weights, presence, bends = 1 / between, np.ones(len(A), np.float32), np.zeros(4)
    turned = A
    for trusted in (8, 16, 32, 64, 256, 256):  # Low partials find the drift first.
        precision = presence**2 @ weights + 1e-20
        amplitudes = presence @ (weights * turned) / precision
        agreement = weights * turned * amplitudes.conj()
        strength = weights * abs(amplitudes) ** 2
        if trusted > 8:
            presence = _presence(agreement.real.sum(axis=1), strength.sum(axis=1))
        pull = presence * (agreement.imag[:, :trusted] @ orders[:trusted])
        stiffness = presence**2 * (strength[:, :trusted] @ orders[:trusted] ** 2)
        prior = np.diag(np.power(_DRIFT_RADIANS, -2))
        normal = curves.T * stiffness @ curves + prior
        bends += np.linalg.solve(normal, curves.T @ pull - prior @ bends)
        drift = curves @ bends
        turned = A * _phasors(-np.outer(drift, orders))
        weights = 1 / (between + smoothed(abs(turned - presence[:, None] * amplitudes) ** 2, 3))
    precision = presence**2 @ weights + 1e-20
    amplitudes = presence @ (weights * turned) / precision
    clearness = abs(amplitudes) ** 2 * precision
    amplitudes *= np.maximum(0, 1 - 2 / (clearness + 1e-20))
    is_loud = 2 * np.sum(abs(amplitudes[clearness > 12]) ** 2) > _FAINTEST * samples.var()
    if not (is_loud and _is_series(clearness > 12)):
        return None
    time = np.arange(len(samples))
    cycles = (time * hertz / rate + np.interp(time, times, drift) / (2 * np.pi)) % 1
    cycle = np.fft.irfft(np.append(0, amplitudes.astype(np.complex128)), 2**13, norm="forward")
    waveform = np.interp(cycles * len(cycle), np.arange(len(cycle) + 1), np.append(cycle, cycle[0]))
    buzz: Array = waveform * np.interp(time, times, presence)
    return buzz


def _demodulated(samples: Array, rate: int, hertz: float) -> tuple[Array, Array, Array]:
    """Each partial's amplitude (frames, partials), the power beside it, and the frames' centres."""
    size = round(_PERIODS * rate / hertz)
    starts = np.linspace(0, len(samples) - size, 2 * len(samples) // size).astype(int)
    window = np.sin(np.pi * np.arange(size, dtype=np.float32) / size) ** 2
    frames = sliding_window_view(samples, size)[starts] * (window / window.sum())
    halves = np.arange(1, 2 * int(min(rate / 2, _HIGHEST_HERTZ) / hertz - 0.5) + 2)
    turn = -np.pi * hertz / rate * halves
    spectra = (frames @ _tones(size, turn).view("f4")).view("c8")
    gaps = abs(spectra[:, ::2]) ** 2
    between = smoothed((gaps[:, :-1] + gaps[:, 1:]) / 2, 3)
    return spectra[:, 1::2] * _phasors(np.outer(starts, turn[1::2])), between, starts + size / 2


def _presence(agreement: Array, strength: Array) -> Array:
    """How much of the buzz each frame has: steady, unless the frame plainly says otherwise."""
    own = agreement / (strength + 1e-20)
    is_on = _likeliest_run(2 * agreement - strength)
    steady = is_on * (agreement @ is_on) / (strength @ is_on + 1e-20)
    differs = abs(own - steady) > 0.05 + 3 / np.sqrt(strength + 1e-20)
    presence = np.where(differs, own, steady).clip(0)
    return np.asarray(presence / (presence.max() + 1e-20), np.float32)


def _likeliest_run(evidence: Array) -> Array:
    """In which frames the buzz is on, from each frame's log-likelihood for it (Viterbi)."""
    leads, lead = [], 0.0
    for value in evidence.tolist():
        lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST) + value
        leads.append(lead)
    is_on, states = lead > 0, []
    for lead in reversed(leads):
        is_on = lead > (-_SWITCH_COST if is_on else _SWITCH_COST)
        states.append(is_on)
    return np.array(states[::-1])


def _tones(length: int, turns: Array) -> Array:
    """The phasors (length, tones) of these turns a sample, as products of coarse and fine ones."""
    run = math.isqrt(length)
    coarse, fine = (
        _phasors(np.outer(times, turns)) for times in (np.arange(0, length, run), np.arange(run))
    )
    tones: Array = (coarse[:, None] * fine).reshape(-1, len(turns))[:length]
    return tones


def _phasors(angles: Array) -> Array:
    angles = (angles % (2 * np.pi)).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]
