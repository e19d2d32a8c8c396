"""The short-time Fourier transform, framed as librosa's with `center=True` and zero padding.

Spectra are (..., frames, bins).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anmf_cli.audio import fourier
from anmf_cli.system.arrays import Array

Window = Literal["sqrt-hann", "hann", "low-delay"]


@dataclass(frozen=True)
class Stft:
    sample_rate: int = 16_000
    n_fft: int = 768
    hop_length: int = 384
    window: Window = "sqrt-hann"

    def __str__(self) -> str:
        return (
            f"n_fft {self.n_fft}, hop_length {self.hop_length}, "
            f"{self.window} window at {self.sample_rate} Hz"
        )

    @property
    def bins(self) -> int:
        return self.n_fft // 2 + 1

    @property
    def advance(self) -> float:
        return self.hop_length / self.n_fft

    @property
    def is_live(self) -> bool:
        """Whether it is meant for a causal model."""
        return self.window == "low-delay"

    @property
    def weights(self) -> Array:
        return _weights(self)[0]

    @property
    def synthesis_weights(self) -> Array:
        return _weights(self)[1]

    def frames(self, length: int) -> int:
        return 1 + length // self.hop_length

    def at(self, sample_rate: int) -> Stft:
        """Frames that last as long at another rate. Bin k then keeps its frequency, to within
        a few percent, so one basis serves all rates with no resampling."""
        if sample_rate == self.sample_rate:
            return self
        n_fft = 2 * fast_length(self.n_fft * sample_rate / self.sample_rate / 2)
        hop_length = max(1, self.hop_length * n_fft // self.n_fft)
        if self.is_live:  # The delay is two hops, and must not grow.
            hop_length = max(1, min(hop_length, self.hop_length * sample_rate // self.sample_rate))
        return replace(self, sample_rate=sample_rate, n_fft=n_fft, hop_length=hop_length)

    def margins(self, silence: int = 0) -> tuple[int, int]:
        """The zeros before and after a sound, with so many more after it."""
        return self.n_fft // 2, self.n_fft // 2 + silence

    def forward(self, samples: Array, silence: int = 0) -> Array:
        """The spectra of samples (..., length), and of so many zeros after them."""
        return self.forward_unpadded(self._padded(samples, *self.margins(silence)))

    def forward_unpadded(self, samples: Array, weights: Array | None = None) -> Array:
        weights = self.weights if weights is None else weights
        # Live frames come one at a time, and the kernel's lanes would stand empty.
        spectra = None if self.is_live else fourier.analysed(samples, weights, self.hop_length)
        if spectra is not None:
            return spectra
        # Without a norm, NumPy computes this in float64 at half the speed.
        return np.fft.rfft(framed(samples, self) * (weights * self.n_fft**0.5), norm="ortho")

    def forward_blocks(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """`forward` for a signal that comes as blocks of (channels, length)."""
        held = None
        for block in blocks:
            if held is None:
                held = self._padded(block, self.n_fft // 2, 0)
            else:
                held = np.concatenate([held, block], axis=-1, dtype=np.float32)
            if held.shape[-1] >= self.n_fft:
                spectra = self.forward_unpadded(held)
                held = held[..., spectra.shape[-2] * self.hop_length :]
                yield spectra
        if held is not None and held.shape[-1] >= self.n_fft // 2:
            yield self.forward_unpadded(self._padded(held, 0, self.n_fft // 2))

    def overlapped(self, spectra: Array, weights: Array | None = None) -> Array:
        """The frames' samples, added up. It undoes `forward_unpadded`, but for the two ends."""
        weights = self.synthesis_weights if weights is None else weights
        if (samples := fourier.synthesised(spectra, weights, self.hop_length)) is not None:
            return samples
        frames = np.fft.irfft(spectra, self.n_fft)
        frames *= weights
        return _overlap_add(frames, self.hop_length)

    def inverse(self, spectra: Array, length: int) -> Array:
        return self.trimmed(self.overlapped(spectra), spectra.shape[-2], length)

    def trimmed(self, overlapped: Array, frames: int, length: int) -> Array:
        """The sound in so many frames, in the place of what `overlapped` gave."""
        samples = overlapped[..., self.n_fft // 2 :][..., :length]
        coverage, even = _coverage(self, frames)
        samples[..., even:] /= coverage[even:length]
        return samples

    @staticmethod
    def _padded(samples: Array, before: int, after: int) -> Array:
        length = samples.shape[-1]
        padded = np.empty((*samples.shape[:-1], before + length + after), np.float32)
        padded[..., :before] = padded[..., before + length :] = 0
        padded[..., before : before + length] = samples
        return padded


LIVE_STFT = Stft(hop_length=256, window="low-delay")


@lru_cache(maxsize=64)
def _weights(stft: Stft) -> tuple[Array, Array]:
    """For analysis and for synthesis."""

    def sine(length: int) -> Array:
        return np.sin(np.pi * np.arange(length) / length)

    n_fft, hop = stft.n_fft, stft.hop_length
    if not stft.is_live:
        both = (sine(n_fft) ** (1 if stft.window == "sqrt-hann" else 2)).astype(np.float32)
        return both, both
    # Mauler and Martin's pair: a long window, whose product with the other is a short Hann.
    analysis = np.append(sine(2 * (n_fft - hop))[: n_fft - hop], sine(2 * hop)[hop:])
    synthesis = np.pad(sine(2 * hop) ** 2, (n_fft - 2 * hop, 0)) / np.maximum(analysis, 1e-9)
    return analysis.astype(np.float32), synthesis.astype(np.float32)


@lru_cache(maxsize=2)
def _coverage(stft: Stft, frames: int) -> tuple[Array, int]:
    """The sum of the frames' weights on each sample, and for how long that is 1."""
    squares = np.broadcast_to(stft.weights * stft.synthesis_weights, (frames, stft.n_fft))
    coverage = _overlap_add(squares, stft.hop_length)[stft.n_fft // 2 :]
    return coverage, int(np.append(abs(coverage - 1) > 1e-6, True).argmax())


def total_power(spectra: Array) -> Array:
    """Of spectra (channels, frames, bins), over the channels."""
    if (total := fourier.summed_power(spectra)) is None:
        total = abs(spectra[0]) ** 2
        for channel in spectra[1:]:
            total += abs(channel) ** 2
    return total


def framed(samples: Array, stft: Stft) -> Array:
    """A view (..., frames, n_fft) of samples (..., length)."""
    if samples.shape[-1] == stft.n_fft:
        return samples[..., None, :]
    return sliding_window_view(samples, stft.n_fft, axis=-1)[..., :: stft.hop_length, :]


def _overlap_add(frames: Array, hop: int) -> Array:
    *leading, count, size = frames.shape
    pieces = -(-size // hop)
    total = np.zeros((*leading, count + pieces - 1, hop), frames.dtype)
    for index in range(pieces):
        piece = frames[..., index * hop : (index + 1) * hop]
        total[..., index : index + count, : piece.shape[-1]] += piece
    return total.reshape(*leading, -1)


@lru_cache(maxsize=256)
def fast_length(target: float) -> int:
    """The nearest length with no prime factor above 11."""
    candidates = range(max(1, int(target * 0.9)), int(target * 1.1) + 2)
    return min(
        filter(fourier.has_small_factors, candidates), key=lambda length: abs(length - target)
    )
