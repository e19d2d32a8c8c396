"""From a window's power spectrum to each source's gain, for any model at any sample rate."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from anmf_cli.filtering.treble import treble_gain
from anmf_cli.formats.model import DENOISING_SOURCES, Model, Unrolled
from anmf_cli.solver import noise_atoms
from anmf_cli.solver.parts import fit_parts, fit_parts_and_atoms, wiener_gains
from anmf_cli.solver.unrolled import forward
from anmf_cli.system.arrays import Array

_SILENCE = 1e-12
_SMOOTHING_SECONDS = 0.7


@dataclass(frozen=True)
class Estimator:
    model: Model
    projection: bool = False
    noise_power: Array | None = None
    """The quiet power of the noise alone in the first bins, if a sample of it is known."""

    def __call__(self, powers: list[Array]) -> list[Array]:
        """Gains (sources, frames, bins) for each power (frames, bins)."""
        bins = self.model.config.stft.bins
        # Frames of digital silence are left out: they would pass for the noise floor.
        energies = [power[:, :bins].sum(axis=1) for power in powers]
        sounding = [energy > _SILENCE * max(energy.max(), 1e-6) for energy in energies]
        heard = [
            power if kept.all() else power[kept]
            for power, kept in zip(powers, sounding, strict=True)
        ]
        gains: list[Array | None] = []
        for alike in (list(group) for _, group in groupby(heard, len)):
            gains += self._full_band(alike) if len(alike[0]) else [None] * len(alike)
        return [
            self._with_silence(gain, kept, power.shape[1])
            for gain, kept, power in zip(gains, sounding, powers, strict=True)
        ]

    def _with_silence(self, gain: Array | None, kept: Array, bins: int) -> Array:
        if gain is not None and kept.all():
            return gain
        sources = len(self.model.sources)
        whole = np.full((sources, len(kept), bins), 1 / sources, np.float32)
        if gain is not None:
            whole[:, kept] = gain
        return whole

    def _full_band(self, powers: list[Array]) -> list[Array | None]:
        model, bins = self.model, self.model.config.stft.bins
        low = np.stack([power[:, :bins] for power in powers])
        if model.unrolled and not self.projection:
            gains = self._deep(model.unrolled, low)
        else:
            gains = [self._factorised(power) for power in low]
        if powers[0].shape[1] <= bins:
            return list(gains)
        return [self._with_treble(gain, power) for gain, power in zip(gains, powers, strict=True)]

    def _with_treble(self, gain: Array, power: Array) -> Array:
        bins = gain.shape[2]
        top = power[:, bins * 5 // 8 : bins] + 1e-20
        # Each source's gain on the energy just below the treble.
        below = np.sqrt((gain[..., bins * 5 // 8 :] ** 2 * top).sum(axis=2) / top.sum(axis=1))
        if not self.projection:
            below /= below.sum(axis=0)
        treble = np.repeat(below[..., None], power.shape[1] - bins, axis=2)
        if self.model.sources == DENOISING_SOURCES and not self.projection:
            treble[0] = treble_gain(power[:, bins:], below[0])
            treble[1] = 1 - treble[0]
        return np.concatenate([gain, treble], axis=2)

    def _deep(self, deep: Unrolled, power: Array) -> list[Array]:
        bands, bins = deep.bands, power.shape[2]
        missing = int(deep.band_edges[-1]) - bins
        density = bands.pool(np.pad(power, ((0, 0), (0, 0), (0, missing))) if missing else power)
        shape = None
        if self.noise_power is not None:
            known = int(np.searchsorted(deep.band_edges, min(bins, len(self.noise_power)), "right"))
            padded = np.resize(self.noise_power, int(deep.band_edges[-1]))
            shape = forward.compress((bands.pool(padded) / bands.widths)[None, : known - 1])[0]
        V = forward.compress(density / bands.widths)
        with np.errstate(all="ignore"):
            speech = forward.speech_gain(deep.parameters, deep.layout, V, shape)
        speech[np.isnan(speech)] = 1  # Input unlike any sound may overflow; leave it as it is.
        speech **= self.model.config.gain_exponent
        return list(bands.spread(np.stack([speech, 1 - speech], axis=1))[..., :bins])

    def _factorised(self, power: Array) -> Array:
        config = self.model.config
        V = (power ** (config.power / 2)).T
        V /= np.sqrt((V * V).mean())
        used = {name: W[: len(V)] for name, W in self.model.bases.items() if W.size}
        mu_H = {name: config.source(name).sparsity for name in used}
        solve = (config.loss, config.iterations)
        parts = {name: np.zeros_like(V) for name in self.model.sources}
        if self.projection:
            for name, W in used.items():
                (parts[name],) = fit_parts(V, [W], [mu_H[name]], *solve)
            ratios: Array = np.stack(list(parts.values())) / (V + 1e-6)
            return (ratios ** (1 / config.power)).swapaxes(1, 2)
        known = (V, list(used.values()), list(mu_H.values()), *solve)
        if config.fitted_atoms and "noise" in parts:
            shape = self.noise_power
            shape = None if shape is None else (shape / shape.max() + 1e-12) ** (config.power / 2)
            atoms = noise_atoms.initial_atoms(V.T + 1e-6, config.fitted_atoms, shape).T
            reach = max(1, round(_SMOOTHING_SECONDS * config.sample_rate / config.hop_length))
            smoother = noise_atoms.smoother(V.shape[1], reach)
            *found, parts["noise"] = fit_parts_and_atoms(*known, atoms, smoother)
        else:
            found = fit_parts(*known)
        for name, part in zip(used, found, strict=True):
            parts[name] += part
        return wiener_gains(list(parts.values()), config.gain_exponent).swapaxes(1, 2)
