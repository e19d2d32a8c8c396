"""From recordings to the matrices that the paper's methods train on, in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from anmf_cli.formats.config import Config
from anmf_cli.formats.recordings import Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress


def read_frames(recordings: Recordings, config: Config, label: str, progress: Progress) -> Array:
    """(bins, N): magnitudes to the configured power, with each clip at an RMS of 1."""

    def clips() -> Iterator[Iterator[Array]]:
        for done, recording in enumerate(recordings):
            progress(f"Reading {label}", done, len(recordings))
            yield (_magnitudes(spectra, config) for spectra in recording.spectra(config.stft))

    return _sampled(clips(), config.stft.bins, config, label)


def read_paired_frames(
    pairs: Iterable[tuple[Array, list[Array], int]], sources: int, config: Config
) -> tuple[Array, list[Array]]:
    """The mixtures' frames and those of each source in them, at the mixture's scale."""

    def clips() -> Iterator[list[Array]]:
        for samples, parts, rate in pairs:
            stft = config.stft.at(rate)
            yield [np.hstack([_magnitudes(stft.forward(x), config) for x in (samples, *parts)])]

    count = 1 + sources
    stacked = _sampled(clips(), count * config.stft.bins, config, "the paired recordings")
    V, *parts = np.split(stacked, count)
    return V, parts


def _magnitudes(spectra: Array, config: Config) -> Array:
    """(frames, bins), over all channels. Bins that a low sample rate lacks are zero."""
    power = (abs(spectra[..., : config.stft.bins]) ** 2).sum(axis=0)
    return np.pad(power ** (config.power / 2), ((0, 0), (0, config.stft.bins - power.shape[1])))


def _sampled(clips: Iterable[Iterable[Array]], width: int, config: Config, label: str) -> Array:
    """All frames that are not silent, or a uniform sample of `max_frames` (a reservoir)."""
    rng = np.random.default_rng(config.seed)
    capacity, bins = config.max_frames, config.stft.bins
    kept = np.empty((min(capacity, 2**14), width), np.float32)
    owners = np.empty(len(kept), np.intp)
    scales: list[float] = []
    seen = 0
    for clip in clips:
        energy, first = 0.0, seen
        for run in clip:
            energies = (run[:, :bins] ** 2).sum(axis=1, dtype=np.float64)
            frames = run[energies > 0]
            energy += energies.sum()
            slots = seen + np.arange(len(frames))
            late = slots >= capacity
            slots[late] = rng.random(late.sum()) * (slots[late] + 1)
            seen += len(frames)
            if len(kept) < min(seen, capacity):
                size = min(capacity, 2 * seen)
                kept.resize((size, width), refcheck=False)
                owners.resize(size, refcheck=False)
            chosen = slots < capacity
            kept[slots[chosen]], owners[slots[chosen]] = frames[chosen], len(scales)
        scales.append(((seen - first) * bins / energy) ** 0.5 if energy else 0.0)
    if not seen:
        raise AnmfError(f"there is only silence in {label}")
    if seen > capacity:
        warn(f"using {capacity} of the {seen} frames of {label}, at random; see max_frames")
    kept = kept[:seen]
    kept *= np.array(scales, np.float32)[owners[:seen], None]
    return kept.T
