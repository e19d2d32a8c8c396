"""A model's retouch, applied on frames of 12 ms to what its first pass made of a window."""

from dataclasses import dataclass
from itertools import groupby, starmap

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.banded import filtered, measured
from anmf_cli.filtering.gains import sounding_frames
from anmf_cli.formats.model import Model
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import RETOUCH_BANDS, RETOUCHED_BANDS, SLICES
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
class _Slices:
    """A window's sound and its speech: their spectra, and their mean power in each band."""

    X: Array
    Y: Array
    whole: Array
    kept: Array
    heard: Array
    """Which slices lie in frames that are not digital silence."""
    length: int


@dataclass(frozen=True)
class Retouch:
    network: Network
    stft: Stft

    def __call__(self, windows: list[tuple[Array, Array]]) -> list[Array]:
        """For each sound and its speech, what to add to that. All are (channels, length), at a
        peak of about 1."""
        changes: list[Array] = []
        sliced = starmap(self._sliced, windows)
        for count, group in groupby(sliced, lambda one: one.heard.sum()):
            alike = list(group)
            shares = self._shares(alike) if count else np.zeros((len(alike), 2, 0, RETOUCHED_BANDS))
            changes += map(self._change, alike, shares, strict=True)
        return changes

    def _sliced(self, sound: Array, speech: Array) -> _Slices:
        length, hop = sound.shape[1], self.stft.hop_length
        silence = -length % (SLICES * hop) + (SLICES - 1) * hop
        (X, whole), (Y, kept) = (
            measured(self.stft, x, SHORT_BANDS, silence) for x in (sound, speech)
        )
        whole, kept = whole / SHORT_BANDS.widths, kept / SHORT_BANDS.widths
        heard = sounding_frames(whole.reshape(len(whole) // SLICES, -1)).repeat(SLICES)
        return _Slices(X, Y, whole[heard], kept[heard], heard, length)

    def _shares(self, alike: list[_Slices]) -> Array:
        """What to add of the speech and of the sound, (windows, 2, slices, RETOUCHED_BANDS)."""
        whole, kept = np.stack([one.whole for one in alike]), np.stack([one.kept for one in alike])
        with np.errstate(all="ignore"):
            stays, returns = retouch_shares(self.network, whole, kept)
        returns[..., :-TREBLE_BANDS] *= _RETURNED_BELOW
        shares = np.stack([np.maximum(stays, _LEAST_STAYS) - 1 - returns, returns], axis=1)
        shares[np.isnan(shares)] = 0  # Input unlike any sound may overflow.
        return shares

    def _change(self, one: _Slices, shares: Array) -> Array:
        gains = np.zeros((1, 2, len(one.heard), RETOUCH_BANDS), np.float32)
        gains[0][:, one.heard, -RETOUCHED_BANDS:] = shares
        change: Array = filtered(self.stft, gains, [one.Y, one.X], SHORT_BANDS, one.length)[0]
        return change


def retouch_of(model: Model, sample_rate: int) -> Retouch | None:
    """None for a sound without treble, and for one voice: it would take back anyone's sibilants."""
    deep, config = model.unrolled, model.config
    if sample_rate <= config.sample_rate or config.only_this_voice:
        return None
    if deep and deep.layout.retouch_layers:
        return Retouch(deep.network, SHORT_STFT.at(sample_rate))
    return None
