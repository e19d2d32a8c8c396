"""Cutting a stream of blocks into overlapping windows, filtering them, and joining the results.

Windows lie at fixed positions and share no state. So the output does not depend on how the
input was cut, bad audio in one window cannot spoil another, and threads can share the work.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from itertools import islice

import numpy as np

from anmf_cli.audio.sound import Audio
from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.banded import filtered, measured
from anmf_cli.filtering.buzz import find_buzz
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import single_threaded_blas

WINDOW_SECONDS = 3.408
OVERLAP_SECONDS = 0.192

_SECONDS_PER_TASK = 14  # On smaller arrays, threads spend their time waiting for the GIL.
_MAX_THREADS = 4
_SAMPLES_IN_FLIGHT = 2**22


@dataclass(frozen=True)
class Spectra:
    """One window, scaled to a peak of 1."""

    channels: Array
    """(channels, frames, bins)."""
    power: Array
    """The sum over the channels."""
    peak: float

    def frames(self, chosen: Array | slice) -> Spectra:
        return Spectra(self.channels[:, chosen], self.power[chosen], self.peak)


@dataclass(frozen=True)
class Filter:
    """Splits parts off a sound, with one set of gains for all channels to keep their image."""

    stft: Stft
    gains: Callable[[list[Spectra]], list[Array]]
    """For each window, real or complex gains (parts, frames, bands)."""
    steady_shares: tuple[float, ...]
    """Each part's share of what is subtracted before the gains: a DC offset, and buzz."""
    remove_buzz: bool = False
    separate_channels: bool = False
    window_seconds: float = WINDOW_SECONDS
    retouch: Callable[[list[tuple[Array, Array]]], list[Array]] | None = None
    """From each sound and its speech, what to add to that. The last part is then the noise, and
    any other the speech."""
    unheard: int = 0
    """So many parts come before those. The retouch gets the sound without them."""
    bands: Bands | None = None
    """Those of the gains. Without them, each bin has its own."""


@dataclass(frozen=True)
class _Window:
    samples: Array
    start: int
    """Where the previous window's last `overlap` samples begin in this one."""


@dataclass(frozen=True)
class _Analysis:
    """Of a window, over its peak."""

    spectra: Spectra
    samples: Array
    """Without the `offsets`."""
    offsets: list[Array]
    """Each channel's DC offset in each hop."""
    dtype: np.dtype[np.floating]

    def filtered(self, gains: Array, splitter: Filter) -> Array:
        spectra, length = [self.spectra.channels], self.samples.shape[1]
        parts = filtered(splitter.stft, gains[:, None], spectra, splitter.bands, length)
        return parts.astype(self.dtype, copy=False)

    def to_retouch(self, parts: Array, unheard: int) -> tuple[Array, Array]:
        """The sound and its speech."""
        sound = reduce(np.subtract, parts[:unheard], self.samples)
        return sound, sound - parts[-1]


def filter_stream(audio: Audio, splitter: Filter, threads: int) -> Iterator[tuple[Array, Array]]:
    """Yield the input again, (channels, length), beside its parts, (parts, channels, length)."""
    stft = splitter.stft
    size, overlap = (
        max(least, round(seconds * stft.sample_rate / stft.hop_length)) * stft.hop_length
        for seconds, least in ((splitter.window_seconds, 8), (OVERLAP_SECONDS, 2))
    )
    room = _SAMPLES_IN_FLIGHT // (size * audio.info.channels * len(splitter.steady_shares))
    # A live input may pause, and what is finished must not wait for it.
    room = 1 if audio.live else room
    threads = max(1, min(threads, _MAX_THREADS, room // 2))
    wanted = int(_SECONDS_PER_TASK / splitter.window_seconds)
    per_task = max(1, min(wanted, room // (threads + 1)))
    windows = _windows(audio.blocks, size, overlap)
    tasks = iter(lambda: list(islice(windows, per_task)), [])
    with single_threaded_blas():
        yield from _crossfaded(_run(tasks, splitter, threads), overlap)


def _windows(blocks: Iterable[Array], size: int, overlap: int) -> Iterator[_Window]:
    held: list[Array] = []
    count, previous = 0, None
    for block in blocks:
        held.append(block)
        count += block.shape[1]
        if count >= size:
            samples = np.concatenate(held, axis=1)
            while samples.shape[1] >= size:
                previous, samples = samples[:, :size], samples[:, size - overlap :]
                yield _Window(previous, 0)
            held, count = [samples], samples.shape[1]
    if previous is None and count:
        yield _Window(np.concatenate(held, axis=1), 0)
    elif previous is not None and count > overlap:
        # The last window reaches back, so that it knows the noise as well as the others do.
        earlier = previous[:, count - overlap : size - overlap]
        yield _Window(np.concatenate([earlier, *held], axis=1), earlier.shape[1])


def _run(
    tasks: Iterator[list[_Window]], splitter: Filter, threads: int
) -> Iterator[tuple[Array, Array]]:
    if threads == 1:
        for task in tasks:
            yield from _filter(task, splitter)
        return
    pending: deque[Future[list[tuple[Array, Array]]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for task in tasks:
            pending.append(pool.submit(_filter, task, splitter))
            if len(pending) > threads:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()


def _filter(windows: list[_Window], splitter: Filter) -> list[tuple[Array, Array]]:
    sounds = [window.samples for window in windows]
    if splitter.separate_channels:
        each = (_split([sound[[c]] for sound in sounds], splitter) for c in range(len(sounds[0])))
        parts = [np.concatenate(own, axis=1) for own in zip(*each, strict=True)]
    else:
        parts = _split(sounds, splitter)
    return [
        (window.samples[:, window.start :], own[..., window.start :])
        for window, own in zip(windows, parts, strict=True)
    ]


def _split(sounds: list[Array], splitter: Filter) -> list[Array]:
    """The parts (parts, channels, length) of each sound."""
    stft = splitter.stft
    buzzes = [find_buzz(x, stft.sample_rate) if splitter.remove_buzz else None for x in sounds]
    rests = [x if buzz is None else x - buzz for x, buzz in zip(sounds, buzzes, strict=True)]
    analysed = [_analyse(sound, stft) for sound in rests]
    gains = splitter.gains([one.spectra for one in analysed])
    results = [one.filtered(gain, splitter) for one, gain in zip(analysed, gains, strict=True)]
    if splitter.retouch:
        pairs = zip(analysed, results, strict=True)
        changes = splitter.retouch([one.to_retouch(own, splitter.unheard) for one, own in pairs])
        for parts, change in zip(results, changes, strict=True):
            parts[splitter.unheard : -1] += change
            parts[-1] -= change
    for parts, one, buzz in zip(results, analysed, buzzes, strict=True):
        offsets = np.multiply.outer(splitter.steady_shares, one.offsets, dtype=np.float32)
        parts += np.repeat(offsets, stft.hop_length, axis=2)[..., : parts.shape[2]]
        parts *= one.spectra.peak
        if buzz is not None:
            parts += np.multiply.outer(splitter.steady_shares, buzz)
    return results


def _analyse(samples: Array, stft: Stft) -> _Analysis:
    peak = float(max(samples.max(), -samples.min(), 1e-30))
    length, hop = samples.shape[1], stft.hop_length
    # Whole hops, so that two frames cover the last sample.
    padded = np.empty((len(samples), -(-length // hop) * hop), np.float32)
    np.divide(samples, peak, out=padded[:, :length])
    padded[:, length:] = padded[:, length - 1 : length]
    offsets = []
    for hops in padded.reshape(len(samples), -1, hop):
        # Digital silence, at whatever offset, must come out of this as zeros.
        offset = hops[:, 0].copy()
        flat = hops[:, -1] == offset
        flat[flat] = (hops[flat] == offset[flat, None]).all(axis=1)
        if not flat.all():
            offset[~flat] = hops.mean(axis=1)[~flat].mean()
        hops -= offset[:, None]
        offsets.append(offset)
    padded[:, length:] = 0
    spectra = Spectra(*measured(stft, padded), peak)
    return _Analysis(spectra, padded[:, :length], offsets, samples.dtype)


def _crossfaded(
    results: Iterator[tuple[Array, Array]], overlap: int
) -> Iterator[tuple[Array, Array]]:
    rise = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
    tail = None
    for samples, parts in results:
        if tail:
            parts[..., :overlap] = tail[1] + rise * (parts[..., :overlap] - tail[1])
        tail = samples[:, -overlap:], parts[..., -overlap:].copy()
        yield samples[:, :-overlap], parts[..., :-overlap]
    if tail:
        yield tail
