"""Filtering hop by hop with a causal model, which carries its state along."""

from collections.abc import Iterator

import numpy as np

from anmf_cli.audio.sound import Audio
from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.learned import LearnedGains
from anmf_cli.formats.model import Model
from anmf_cli.solver.unrolled.past import Past
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import single_threaded_blas

_MOST_HOPS = 256  # At a time, which bounds the memory.
_SILENCE = 1e-20
_LOUDEST = 1e12  # Powers must fit in float32.


def delay_of(stft: Stft) -> int:
    """The most samples that are ever in, and not yet out."""
    return 2 * stft.hop_length - 1


class HopFilter:
    """Takes blocks (channels, length) of any size, and gives back what each one completes.

    A sample is complete when the hop after its own has come in.
    """

    def __init__(
        self, model: Model, sample_rate: int, channels: int, separate_channels: bool = False
    ) -> None:
        assert model.unrolled
        self.stft = stft = model.config.stft.at(sample_rate)
        self._gains = LearnedGains(model.unrolled, model.config, stft.advance)
        self._bands = model.unrolled.bands_over(stft.bins)
        groups = [slice(c, c + 1) for c in range(channels)] if separate_channels else [slice(None)]
        self._pasts = [(group, Past()) for group in groups]
        self._held = np.zeros((channels, stft.n_fft - stft.hop_length), np.float32)
        self._tail: Array = np.zeros(
            (len(model.sources) - 1, channels, stft.hop_length), np.float32
        )
        self._early = stft.hop_length  # The first frame completes a hop before the start.

    def push(self, block: Array) -> tuple[Array, Array]:
        """The input again, (channels, length), beside each voice's part of it."""
        hop, history = self.stft.hop_length, self.stft.n_fft - self.stft.hop_length
        held = np.concatenate([self._held, block], axis=1)
        done = (held.shape[1] - history) // hop * hop
        parts = np.empty((*self._tail.shape[:2], done), np.float32)
        for start in range(0, done, _MOST_HOPS * hop):
            stop = min(done, start + _MOST_HOPS * hop)
            parts[..., start:stop] = self._filtered(held[:, start : stop + history])
        early = min(self._early, done)
        self._held, self._early = held[:, done:], self._early - early
        return held[:, history - hop :][:, early:done], parts[..., early:]

    def _filtered(self, samples: Array) -> Array:
        stft, hop = self.stft, self.stft.hop_length
        X = stft.forward_unpadded(samples.clip(-_LOUDEST, _LOUDEST).astype(np.float32, copy=False))
        powers = X.real**2 + X.imag**2
        gains = np.zeros((len(self._tail), *X.shape), X.dtype)
        for group, past in self._pasts:
            power = powers[group].sum(axis=0)
            # A mute leaves the state as it was: it would pass for the noise floor.
            sounding = power.sum(axis=1) > _SILENCE
            if sounding.any():
                (own,) = self._gains(power[None, sounding], X[None, group, sounding], past)
                gains[:, group, sounding] = self._bands.spread(own, stft.bins)[:, None]
        ends = np.fft.irfft(gains * X, stft.n_fft)[..., -2 * hop :]
        ends *= stft.synthesis_weights[-2 * hop :]
        ends[:, :, 0, :hop] += self._tail
        ends[:, :, 1:, :hop] += ends[:, :, :-1, hop:]
        self._tail = ends[:, :, -1, hop:]
        return ends[..., :hop].reshape(*ends.shape[:2], -1)


def hop_stream(
    audio: Audio, model: Model, separate_channels: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Yield the input again, beside each voice's part of it, as soon as they are complete."""
    hops = HopFilter(model, audio.info.sample_rate, audio.info.channels, separate_channels)
    owed = 0
    with single_threaded_blas():
        for block in audio.blocks:
            samples, parts = hops.push(block)
            owed += block.shape[1] - samples.shape[1]
            if samples.size:
                yield samples, parts
        if owed:
            samples, parts = hops.push(
                np.zeros((audio.info.channels, delay_of(hops.stft)), np.float32)
            )
            yield samples[:, :owed], parts[..., :owed]
