"""The scores of sound. Each takes the reference first."""

import warnings
from contextlib import suppress

import numpy as np

from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

_CEILING = 1e-15  # Caps a ratio at ±150 dB, so that a perfect estimate is a number in JSON.
_WORST_PESQ = 1.0
_PESQ_SECONDS = 30  # The ITU code overruns its buffers on long speech.


def si_sdr(reference: Array, estimate: Array) -> float:
    """Scale-invariant signal-to-distortion ratio in dB, with each channel's mean removed."""
    s, y = (
        (x - x.mean(axis=-1, keepdims=True, dtype=float)).ravel() for x in (reference, estimate)
    )
    if not s.any():
        raise AnmfError("the reference is silent")
    target = s * (y @ s / (s @ s))
    signal, error = target @ target, (y - target) @ (y - target)
    return float(10 * np.log10(_CEILING + signal / (error + _CEILING * signal + 1e-300)))


def pesq(reference: Array, estimate: Array, sample_rate: int) -> float:
    """Wide-band PESQ at 16 kHz, or narrow-band below it: the mean over channels and 30 s pieces."""
    import pesq as itu
    import soxr

    rate, mode = (16_000, "wb") if sample_rate >= 16_000 else (8_000, "nb")

    def attempt(clean: Array, heard: Array) -> float | None:
        with np.errstate(all="ignore"), suppress(itu.PesqError, ValueError):
            return float(itu.pesq(rate, clean, heard, mode))
        return None

    scores = []
    for channel in zip(np.atleast_2d(reference), np.atleast_2d(estimate), strict=True):
        pair = np.stack(channel, axis=1)
        pair = pair if rate == sample_rate else soxr.resample(pair, sample_rate, rate)
        for piece in np.array_split(pair, 1 + len(pair) // (_PESQ_SECONDS * rate)):
            score = attempt(piece[:, 0], piece[:, 1])
            # A piece without speech has no score. One whose speech is gone has the worst.
            if score is not None or attempt(piece[:, 0], piece[:, 0]) is not None:
                scores.append(_WORST_PESQ if score is None else score)
    if not scores:
        raise AnmfError("PESQ finds no speech to score")
    return float(np.mean(scores))


def stoi(reference: Array, estimate: Array, sample_rate: int) -> float:
    """Short-time objective intelligibility: the mean over the channels that are not silent."""
    import pystoi

    pairs = zip(np.atleast_2d(reference), np.atleast_2d(estimate), strict=True)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return float(np.mean([pystoi.stoi(s, y, sample_rate) for s, y in pairs if s.any()]))
    except (RuntimeWarning, ValueError) as error:
        raise AnmfError("there is too little speech for STOI") from error
