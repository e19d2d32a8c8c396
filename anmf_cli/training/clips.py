"""Mono clips at one rate and one level: what the synthetic mixtures are drawn from."""

import numpy as np

from anmf_cli.formats.recordings import Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress, no_progress

_LEAST_SECONDS_EACH = 30
_PIECE_SECONDS = 30


def read_clips(
    recordings: Recordings,
    sample_rate: int,
    seconds: float,
    rng: np.random.Generator,
    label: str,
    progress: Progress = no_progress,
) -> list[Array]:
    """Up to `seconds` of sound, from the starts of recordings taken in random order."""
    each = max(_LEAST_SECONDS_EACH, seconds / len(recordings))
    clips: list[Array] = []
    total = 0.0
    for done, index in enumerate(rng.permutation(len(recordings))):
        progress(f"Reading {label}", max(done / len(recordings), total / seconds), 1)
        samples, rate = recordings[index].read(each)
        pieces = in_pieces(samples, rate, sample_rate)
        clips += pieces
        total += sum(map(len, pieces)) / sample_rate
        if total >= seconds:
            break
    if not clips:
        raise AnmfError(f"{label} ({recordings[0]}) has only silence, or clips under 0.1 s")
    return clips


def in_pieces(samples: Array, rate: int, new_rate: int) -> list[Array]:
    """Clips of `samples` (channels, length), less those that are silent or very short."""
    return [
        levelled(mono_at(piece, rate, new_rate))
        for piece in np.array_split(
            samples, 1 + samples.shape[1] // (_PIECE_SECONDS * rate), axis=1
        )
        if piece.shape[1] >= rate // 10 and np.ptp(piece, axis=1).any()
    ]


def levelled(samples: Array) -> Array:
    unit: Array = (samples - samples.mean()) / (samples.std() + 1e-20)
    return unit


def hold_out(clips: list[Array]) -> tuple[list[Array], list[Array]]:
    """Clips to train on and an eighth to score on: whole clips, or the ends of a few."""
    if len(clips) >= 8:
        return [clip for index, clip in enumerate(clips) if index % 8], clips[::8]
    # An eighth of the energy, since the last eighth of the time may be silence.
    energies = (np.cumsum(np.square(clip, dtype=float)) for clip in clips)
    cuts = [max(1, int(np.searchsorted(energy, energy[-1] * 7 / 8))) for energy in energies]
    pairs = list(zip(clips, cuts, strict=True))
    return [clip[:cut] for clip, cut in pairs], [clip[cut:] for clip, cut in pairs]


def mono_at(channels: Array, rate: int, new_rate: int) -> Array:
    """The loudest channel, resampled. A sum would cancel where one channel is inverted."""
    samples: Array = max(channels, key=np.std)
    if rate == new_rate:
        return samples
    seconds = -(-len(samples) // rate)
    spectrum = np.fft.rfft(samples - samples.mean(), seconds * rate, norm="ortho")
    return np.fft.irfft(spectrum, seconds * new_rate)[: len(samples) * new_rate // rate]
