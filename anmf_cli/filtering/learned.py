"""The gains of a deep model: its forward pass, and each head that it has."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from anmf_cli.filtering.background import background_share
from anmf_cli.formats.config import NO_LIMIT, Config
from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.clues import Heard
from anmf_cli.solver.unrolled.echo import direct_share
from anmf_cli.solver.unrolled.forecast import forecast_change
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.layout import GROUP, Forecast
from anmf_cli.solver.unrolled.levels import compress, levels_for, raised
from anmf_cli.solver.unrolled.overtones import correct_sibilants, overtone_gain
from anmf_cli.solver.unrolled.past import Past
from anmf_cli.solver.unrolled.refiner import final_gain
from anmf_cli.solver.unrolled.speakers import voice_shares
from anmf_cli.system.arrays import Array

Echo = Literal["kept", "removed", "apart"]
"""A room's echo is part of the speech, or of the noise, or has a gain of its own between them."""

_SURELY_THEIRS = 0.8


@dataclass(frozen=True)
class LearnedGains:
    deep: Unrolled
    config: Config
    advance: float
    """Of the STFT that the spectra come from."""
    echo: Echo = "kept"
    noise_power: Array | None = None
    """The quiet power of the noise alone in the first bins, if it is known."""
    steady_attenuation: float = NO_LIMIT

    def __call__(
        self, power: Array, spectra: Array | None = None, past: Past | None = None
    ) -> Array:
        """Gains (windows, voices, frames, bands) on `power` (windows, frames, bins), for the
        model's `bands_over` those bins. Unless voices are named, there is one: the speech.
        An echo that is apart follows them.

        A phase head needs the lowest `spectra` (windows, channels, frames, bins), and makes the
        gains complex. A refiner needs all that are below the treble.
        """
        with np.errstate(all="ignore"):
            gains = self._of_bands(power, self.deep.bands_over(power.shape[2]), spectra, past)
        if past:
            past.frames += power.shape[1]
        # Input unlike any sound may overflow; leave it as it is.
        voices = gains.shape[1] - (self.echo == "apart")
        for own, share in ((gains[:, :voices], 1 / voices), (gains[:, voices:], 0)):
            own[np.isnan(own)] = share
        return gains

    def _of_bands(
        self, power: Array, bands: Bands, spectra: Array | None, past: Past | None
    ) -> Array:
        network = replace(self.deep.network, past=past)
        layout, known = network.layout, self.noise_power
        shape = None if known is None else _noise_shape(known[: power.shape[2]], self.deep.bands)
        power = bands.fitted(power)
        pooled = bands.pool(power)
        levels = levels_for(network, pooled / bands.widths)
        low = levels.rows(slice(layout.bands))
        estimate = estimate_speech(network, low, shape)
        if not layout.phase_layers:
            gain: Array = estimate.gain**self.config.gain_exponent
            directness = None
        else:
            assert spectra is not None
            powers = self.deep.bands.fitted(power), pooled[..., : layout.bands]
            heard = Heard(self.deep.bands, low, *powers, spectra, self.advance)
            final = final_gain(network, estimate, heard)
            size = raised(final.size, self.config.gain_exponent)
            gain = np.empty(size.shape, np.result_type(size, 1j))
            gain.real, gain.imag = size * final.real, size * final.imaginary
            directness = final.directness
        if self.steady_attenuation < NO_LIMIT:
            hertz = self.deep.band_edges[:-1] * (self.config.sample_rate / self.config.n_fft)
            left = background_share(estimate.over_floor, hertz, self.steady_attenuation)
            gain += (1 - gain) * left
        shares = np.ones((1, 1, 1, 1), levels.V.dtype)
        if layout.voices:
            shares = np.stack(voice_shares(network, estimate), axis=1)
        if self.echo != "kept":
            direct = direct_share(network, estimate, directness)[:, None]
            shares = shares * direct
            if self.echo == "apart":
                shares = np.concatenate([shares, 1 - direct], axis=1)
        if len(bands.widths) == layout.bands:
            return self._with_forecast(gain[:, None] * shares, spectra, low.V)
        high = overtone_gain(network, estimate, levels, power, pooled, bands)
        treble = high[:, None, :, layout.sibilant_bands :] * shares[..., -1:]
        if self.config.only_this_voice:  # That head would keep anyone's sibilants.
            below = estimate.gain[:, None, :, -GROUP:].mean(axis=3, keepdims=True)
            treble *= np.minimum(1, below / _SURELY_THEIRS)
        elif layout.sibilant_bands:
            correct_sibilants(gain, high, pooled)
        gains = self._with_forecast(gain[:, None] * shares, spectra, low.V)
        return np.concatenate([gains, treble], axis=3)

    def _with_forecast(self, gains: Array, spectra: Array | None, V: Array) -> Array:
        head: Forecast = "note" if self.echo == "kept" else "tail"
        if spectra is not None and self.deep.layout.forecast_bands(head):
            real, imaginary = forecast_change(self.deep.network, head, spectra, V, gains[:, 0])
            change = real + 1j * imaginary
            gains[:, 0] += change
            if self.echo == "apart":
                gains[:, -1] -= change
        return gains


def _noise_shape(noise_power: Array, bands: Bands) -> Array:
    known = int(np.searchsorted(bands.edges, len(noise_power), "right")) - 1
    density = bands.pool(bands.fitted(noise_power[None, None])) / bands.widths
    shape: Array = compress(density[0, :, :known])[0]
    return shape
