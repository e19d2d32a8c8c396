"""How alike voices are, by their pitch."""

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.system.arrays import Array

_PITCH_HERTZ = (65, 420)
_VOICED = 0.45
_STRETCH_SECONDS, _MOST_STRETCHES = 5, 100
_LEAST_SHARE, _APART_OCTAVES = 0.15, 0.6  # Acted emotion spans up to 0.55.


def pitch(samples: Array, sample_rate: int) -> float:
    """The median over the voiced frames, in hertz. NaN if there are hardly any."""
    stft = Stft(n_fft=1024, hop_length=320, window="hann").at(sample_rate)
    magnitudes = abs(stft.forward(samples))
    loud = magnitudes[magnitudes.sum(axis=1) > magnitudes.sum(axis=1).mean()]
    hertz = np.fft.rfftfreq(stft.n_fft, 1 / sample_rate)
    correlation = np.fft.irfft(loud * ((hertz > 60) & (hertz < 2500)))
    shortest, longest = (sample_rate // limit for limit in _PITCH_HERTZ[::-1])
    peaks = correlation[:, shortest:longest] / (correlation[:, :1] + 1e-20)
    lags = shortest + peaks.argmax(axis=1)[peaks.max(axis=1) > _VOICED]
    return float(sample_rate / np.median(lags)) if len(lags) >= 5 else np.nan


def pitch_groups(clips: list[Array], sample_rate: int) -> tuple[float, float] | None:
    """Two pitches, if the stretches of speech fall into two groups that one person seldom spans.

    People of like pitch pass for one.
    """
    size = _STRETCH_SECONDS * sample_rate
    stretches = [x for clip in clips for x in np.array_split(clip, max(1, len(clip) // size))]
    taken = stretches[:: 1 + len(stretches) // _MOST_STRETCHES]
    octaves = np.sort(np.log2([pitch(stretch, sample_rate) for stretch in taken]))
    octaves = octaves[np.isfinite(octaves)]
    least = max(3, round(_LEAST_SHARE * len(octaves)))
    cuts = range(least, len(octaves) - least + 1)
    if not cuts:
        return None
    splits = ((octaves[:cut], octaves[cut:]) for cut in cuts)
    low, high = min(splits, key=lambda sides: sum(abs(x - np.median(x)).sum() for x in sides))
    if np.median(high) - np.median(low) < _APART_OCTAVES:
        return None
    return float(2 ** np.median(low)), float(2 ** np.median(high))
