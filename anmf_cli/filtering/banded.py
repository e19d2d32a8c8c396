"""From samples to the power in bands, and from gains on bands back to samples.

The kernels do each way in one pass. That matters at high rates, where memory sets the pace.
"""

import numpy as np

from anmf_cli.audio import fourier
from anmf_cli.audio.stft import Stft, total_power
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.system.arrays import Array


def measured(
    stft: Stft, samples: Array, bands: Bands | None = None, silence: int = 0
) -> tuple[Array, Array]:
    """`stft.forward` of samples (channels, length), and the power of all channels in each band or,
    without `bands`, in each bin."""
    edges = bands.edges if bands else np.arange(stft.bins + 1)
    samples = np.asarray(samples, np.float32)
    both = fourier.measured(samples, stft.weights, stft.hop_length, stft.margins(silence), edges)
    if both:
        spectra, powers = both
        return spectra, sum(powers[1:], powers[0])
    spectra = stft.forward(samples, silence)
    power = total_power(spectra)
    return spectra, bands.pool(bands.fitted(power)) if bands else power


def filtered(
    stft: Stft, gains: Array, spectra: list[Array], bands: Bands | None, length: int
) -> Array:
    """Sounds (parts, channels, length). Each is a sum of terms: gains on bands or on bins, from
    (parts, terms, frames, bands), times the term's spectra (channels, frames, bins)."""
    if bands:
        sums = fourier.filtered(
            gains, spectra, stft.synthesis_weights, stft.hop_length, bands.edges
        )
        if sums is not None:
            return stft.trimmed(sums, gains.shape[2], length)
        gains = bands.spread(gains, stft.bins)
    first, *rest = (gains[:, term, None] * X for term, X in enumerate(spectra))
    return stft.inverse(sum(rest, first), length)
