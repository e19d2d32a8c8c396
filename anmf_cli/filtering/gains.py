"""From a window's spectra to each source's gain, for any model at any sample rate."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from anmf_cli.filtering.factorised import factorised_gains
from anmf_cli.filtering.gated import hear_again, restore_gated_words
from anmf_cli.filtering.learned import Echo, LearnedGains
from anmf_cli.filtering.pauses import MOST_FRAMES, between_pauses
from anmf_cli.filtering.treble import treble_gain
from anmf_cli.filtering.windows import WINDOW_SECONDS, Spectra
from anmf_cli.formats.config import NO_LIMIT
from anmf_cli.formats.model import DENOISING_SOURCES, Model, Unrolled
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array

_SILENCE = 1e-12


@dataclass(frozen=True)
class Estimator:
    model: Model
    projection: bool = False
    noise_power: Array | None = None
    """The quiet power of the noise alone in the first bins, if a sample of it is known."""
    echo: Echo = "kept"
    steady_attenuation: float = NO_LIMIT

    @property
    def window_seconds(self) -> float:
        deep = self.model.unrolled
        return WINDOW_SECONDS * (deep.layout.window_span if deep else 1)

    def bands(self, bins: int) -> Bands | None:
        """Those of its gains on spectra of so many bins, or None if each bin has its own."""
        deep = None if self.projection else self.model.unrolled
        if deep and (deep.layout.treble_layers or bins <= deep.band_edges[-1]):
            return deep.bands_over(bins)
        return None

    def __call__(self, windows: list[Spectra]) -> list[Array]:
        """Gains (sources, frames, bands) for each window. An echo that is apart counts as one."""
        bins = self.model.config.stft.bins
        sounding = [sounding_frames(window.power[:, :bins]) for window in windows]
        heard = [
            window if kept.all() else window.frames(kept)
            for window, kept in zip(windows, sounding, strict=True)
        ]
        gains: list[Array | None] = []
        for frames, group in groupby(heard, lambda window: len(window.power)):
            alike = list(group)
            gains.extend(self._guarded(alike) if frames else [None] * len(alike))
        return [
            self._with_silence(gain, kept, window.power.shape[1])
            for gain, kept, window in zip(gains, sounding, windows, strict=True)
        ]

    def _with_silence(self, gain: Array | None, kept: Array, bins: int) -> Array:
        if gain is not None and kept.all():
            return gain
        sources, bands = len(self.model.sources) + (self.echo == "apart"), self.bands(bins)
        shape = (sources, len(kept), len(bands.widths) if bands else bins)
        whole = np.full(shape, 1 / sources, "f4" if gain is None else gain.dtype)
        if gain is not None:
            whole[:, kept] = gain
        return whole

    def _guarded(self, windows: list[Spectra]) -> list[Array]:
        """Of windows that have the same number of frames."""
        config, (frames, bins) = self.model.config, windows[0].power.shape
        # One burst says too little of whose voice it is.
        any_voice = self.model.sources == DENOISING_SOURCES and not config.only_this_voice
        if not (config.keep_gated_words and any_voice) or self.projection:
            return self._full_band(windows)
        again = config.stft.bins, self._alone, self.bands(bins)
        if frames <= MOST_FRAMES:
            gains = [between_pauses(window, self._alone) for window in windows]
            for window, gain in zip(windows, gains, strict=True):
                hear_again(window, gain, *again)  # Between pauses, a vowel's end is like a knock.
        else:
            gains = self._full_band(windows)
        # A gate's burst gets no pauses: with them, far more stray noises would stay than words.
        for window, gain in zip(windows, gains, strict=True):
            restore_gated_words(window, gain, *again)
        return gains

    def _alone(self, window: Spectra) -> Array:
        return self._full_band([window])[0]

    def _full_band(self, windows: list[Spectra]) -> list[Array]:
        model, bins = self.model, self.model.config.stft.bins
        if model.unrolled and not self.projection:
            gains = self._deep(model.unrolled, windows)
            if self.bands(windows[0].power.shape[1]):
                return gains
            gains = [model.unrolled.bands.spread(gain, bins) for gain in gains]
        else:
            settings = (self.projection, self.noise_power)
            gains = [factorised_gains(model, w.power[:, :bins], *settings) for w in windows]
        if gains[0].shape[2] == windows[0].power.shape[1]:
            return gains
        return [self._with_treble(gain, w.power) for gain, w in zip(gains, windows, strict=True)]

    def _with_treble(self, gain: Array, power: Array) -> Array:
        bins = gain.shape[2]
        top = power[:, bins * 5 // 8 : bins] + 1e-20
        # Each source's gain on the energy just below the treble.
        below = np.sqrt((abs(gain[..., bins * 5 // 8 :]) ** 2 * top).sum(axis=2) / top.sum(axis=1))
        if not self.projection:
            below /= below.sum(axis=0)
        treble = np.repeat(below[..., None], power.shape[1] - bins, axis=2)
        if self.model.sources == DENOISING_SOURCES and not self.projection:
            treble[0] = treble_gain(power[:, bins:], below[0])
            treble[-1] = 1 - treble[:-1].sum(axis=0)
        return np.concatenate([gain, treble], axis=2)

    def _deep(self, deep: Unrolled, windows: list[Spectra]) -> list[Array]:
        if deep.layout.refiner_layers and len(windows) > 1:  # Its arrays are large.
            return [gain for window in windows for gain in self._deep(deep, [window])]
        power = np.stack([window.power for window in windows])
        spectra: Array | None = None
        if deep.layout.phase_layers:
            bins = deep.band_edges[-1] if deep.layout.refiner_layers else deep.layout.complex_bands
            spectra = np.stack([window.channels[..., : bins + 1] for window in windows])
        config = self.model.config
        options = (self.echo, self.noise_power, self.steady_attenuation)
        voices = LearnedGains(deep, config, config.stft.advance, *options)(power, spectra)
        return list(np.concatenate([voices, 1 - voices.sum(axis=1, keepdims=True)], axis=1))


def sounding_frames(power: Array) -> Array:
    """Which rows are not digital silence, which would pass for the noise floor."""
    energy = power.sum(axis=1)
    sounding: Array = energy > _SILENCE * max(energy.max(), 1e-6)
    return sounding
