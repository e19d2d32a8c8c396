"""Sound that a caller holds in an array."""

from numbers import Real

import numpy as np

from anmf_cli.audio.sound import BLOCK_SAMPLES, Audio, AudioInfo
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn


def as_channels(given: Array, sample_rate: int) -> Array:
    """A caller's (length,) or (length, channels), as finite floats (channels, length)."""
    if given.ndim not in (1, 2) or given.dtype.kind not in "if":
        raise AnmfError(
            "samples must be floats or signed integers, shaped (length,) or (length, channels); "
            f"these are {given.dtype}, {given.shape}"
        )
    channels = np.atleast_2d(given.T).astype(np.promote_types(given.dtype, np.float32), copy=False)
    if len(channels) > limits.MAX_CHANNELS >= channels.shape[1]:
        raise AnmfError(
            f"the array has shape {given.shape}, but samples are (length, channels); "
            "transpose it, as samples.T"
        )
    if not isinstance(sample_rate, Real):
        raise AnmfError(f"samples need their sample_rate as a number, not {sample_rate!r:.40}")
    AudioInfo(sample_rate, len(channels)).check("the array, taken as (length, channels),")
    if not np.isfinite(channels).all():
        warn("the array has NaN or infinite samples; they are set to zero")
        channels = np.nan_to_num(channels, nan=0, posinf=0, neginf=0)
    return channels


def as_audio(samples: Array, sample_rate: int) -> Audio:
    info = AudioInfo(int(sample_rate), len(samples))
    starts = range(0, samples.shape[1], BLOCK_SAMPLES)
    return Audio(info, (samples[:, start : start + BLOCK_SAMPLES] for start in starts))


def like_given(channels: Array, given: Array) -> Array:
    """(channels, length) in the shape and the dtype of the caller's array."""
    if given.dtype.kind == "i":
        channels = np.clip(np.rint(channels), np.iinfo(given.dtype).min, np.iinfo(given.dtype).max)
    return channels.T.reshape(given.shape).astype(given.dtype, order="C", copy=False)
