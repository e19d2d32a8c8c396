"""A model's retouch, applied on frames of 12 ms to what its first pass made of a window."""

from dataclasses import dataclass

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.gains import sounding_frames
from anmf_cli.filtering.windows import total_power
from anmf_cli.formats.model import Model
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import RETOUCHED_BANDS, SLICES
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.retouch import retouch_shares
from anmf_cli.system.arrays import Array

SHORT_STFT = Stft(48_000, 576, 288)
# 500 Hz wide up to 10 kHz. Those that are retouched start at 3.5 kHz.
SHORT_BANDS = Bands(
    np.array([0, 3, *range(6, 121, 6), 129, 138, 147, 156, 168, 180, 192, 210, 228, 252, 289])
)
TREBLE_BANDS = 15
"""Those above 8 kHz."""
_LEAST_STAYS = 0.35  # In a dense clatter it may take all for noise, and muffle a whole window.
_RETURNED_BELOW = 0.5  # Below the treble, the noise that returns with a sound is easily heard.


@dataclass(frozen=True)
class Retouch:
    network: Network
    stft: Stft

    def __call__(self, sound: Array, speech: Array) -> Array:
        """What to add to `speech`. All are (channels, length), at a peak of about 1."""
        length, hop = sound.shape[1], self.stft.hop_length
        padding = ((0, 0), (0, -length % (SLICES * hop) + (SLICES - 1) * hop))
        X, Y = (self.stft.forward(np.pad(x, padding)) for x in (sound, speech))
        whole, kept = _density(X), _density(Y)
        heard = sounding_frames(whole.reshape(len(whole) // SLICES, -1)).repeat(SLICES)
        if not heard.any():
            return np.zeros_like(speech)
        with np.errstate(all="ignore"):
            stays, returns = retouch_shares(self.network, whole[None, heard], kept[None, heard])
        returns[..., :-TREBLE_BANDS] *= _RETURNED_BELOW
        stays = np.maximum(stays, _LEAST_STAYS)
        shares = np.zeros((2, *whole.shape), whole.dtype)
        shares[:, heard, -RETOUCHED_BANDS:] = np.concatenate([stays - 1 - returns, returns])
        shares[np.isnan(shares)] = 0  # Input unlike any sound may overflow.
        of_speech, of_sound = SHORT_BANDS.spread(shares, X.shape[2])
        return self.stft.inverse(of_speech * Y + of_sound * X, length)


def retouch_of(model: Model, sample_rate: int) -> Retouch | None:
    """None for a sound without treble, and for one voice: it would take back anyone's sibilants."""
    deep, config = model.unrolled, model.config
    if sample_rate <= config.sample_rate or config.only_this_voice:
        return None
    if deep and deep.layout.retouch_layers:
        return Retouch(deep.network, SHORT_STFT.at(sample_rate))
    return None


def _density(spectra: Array) -> Array:
    power = SHORT_BANDS.fitted(total_power(list(spectra)))
    density: Array = SHORT_BANDS.pool(power) / SHORT_BANDS.widths
    return density
