"""The gains of a deep model: its forward pass, and each head that it has."""

import numpy as np

from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.echo import direct_share
from anmf_cli.solver.unrolled.forward import compress, estimate_speech
from anmf_cli.solver.unrolled.overtones import overtone_gain
from anmf_cli.solver.unrolled.phase import complex_gain
from anmf_cli.system.arrays import Array


def speech_gains(
    deep: Unrolled,
    power: Array,
    ratios: Array | None,
    noise_power: Array | None,
    exponent: float,
    dereverb: bool,
) -> Array:
    """Gains on `power` (windows, frames, bins), as far up as the model reaches.

    `ratios` are the phase head's, and make the gains complex. `noise_power` is the quiet power of
    the noise alone in the first bins, if it is known.
    """
    network, low = deep.network, deep.layout.bands
    has_treble = deep.layout.treble_layers and power.shape[2] > deep.band_edges[-1]
    bands = deep.full_bands if has_treble else deep.bands
    V = compress(_density(power, bands), low)
    shape = None if noise_power is None else _noise_shape(noise_power[: power.shape[2]], deep.bands)
    with np.errstate(all="ignore"):
        estimate = estimate_speech(network, np.ascontiguousarray(V[..., :low]), shape)
        if ratios is None:
            gain: Array = estimate.gain**exponent
        else:
            size, real, imaginary = complex_gain(network, estimate, ratios)
            gain = size**exponent * (real + 1j * imaginary)
        direct = direct_share(network, estimate) if dereverb else np.ones((1, 1, 1), V.dtype)
        gain = gain * direct if dereverb else gain
        if has_treble:
            treble = overtone_gain(network, estimate, V[..., low:]) * direct[..., -1:]
            gain = np.concatenate([gain, treble], axis=2)
    gain[np.isnan(gain)] = 1  # Input unlike any sound may overflow; leave it as it is.
    gain = bands.spread(gain)[..., : power.shape[2]]
    missing = power.shape[2] - gain.shape[2] if has_treble else 0
    return np.pad(gain, ((0, 0), (0, 0), (0, missing)), "edge") if missing else gain


def _density(power: Array, bands: Bands) -> Array:
    missing = int(bands.edges[-1]) - power.shape[2]
    fitted = np.pad(power, ((0, 0), (0, 0), (0, missing))) if missing > 0 else power
    density: Array = bands.pool(fitted[..., : bands.edges[-1]]) / bands.widths
    return density


def _noise_shape(noise_power: Array, bands: Bands) -> Array:
    known = int(np.searchsorted(bands.edges, len(noise_power), "right")) - 1
    shape: Array = compress(_density(noise_power[None, None], bands)[0, :, :known])[0]
    return shape
