"""What a gain makes of a mixture, as it is heard: turned into samples, and analysed anew.

Frames overlap, and partly cancel when they are added up, so the samples do not have the spectra
that the gain left. A loss on those spectra would miss that, and most of what phase does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from autograd.extend import defvjp, defvjp_argnums, primitive

from anmf_cli.audio.stft import Stft, framed, total_power
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.gradients import Backward
from anmf_cli.system.arrays import Array

FRAME_MULTIPLE = 24
"""The frames that are heard come in whole runs of this many, each about a syllable long."""

_EAR = Stft(16_000, 512, 256, "hann")
_BANDS = 96


class Listener:
    """For gains on `gain_bands` of `stft`. `filtered` and `powers` are differentiable."""

    def __init__(self, stft: Stft, gain_bands: Bands) -> None:
        self.stft, self.gain_bands, self.ear = stft, gain_bands, _EAR.at(stft.sample_rate)
        self.bands = Bands.spanning(self.ear.bins, _BANDS)
        self.hertz = self.bands.centres * stft.sample_rate / self.ear.n_fft
        # A sound keeps the mean power of its bins from one transform to the other.
        self.scale = np.sum(stft.weights**2) / np.sum(self.ear.weights**2)

    def filtered(self, spectra: Array, real: Array, imaginary: Array | None = None) -> Array:
        """The samples (batch, length) of `spectra` under a gain."""
        samples: Array = _filtered(real, imaginary, spectra, self)
        return samples

    def powers(self, samples: Array) -> Array:
        """(batch, time, bands)."""
        powers: Array = _powers(samples, self, [])
        return powers


@primitive  # type: ignore[untyped-decorator]
def _filtered(real: Array, imaginary: Array | None, spectra: Array, listener: Listener) -> Array:
    gain = real if imaginary is None else real + 1j * imaginary
    return listener.stft.overlapped(spectra * listener.gain_bands.spread(gain, spectra.shape[-1]))


def _to_gain(
    wanted: tuple[int, ...], y: Array, arguments: tuple[Any, ...], keywords: Any
) -> Callable[[Array], list[Array]]:
    _, _, spectra, listener = arguments
    stft = listener.stft

    def backward(g: Array) -> list[Array]:
        G = stft.forward_unpadded(g, stft.synthesis_weights * (2 / stft.n_fft))
        G[..., _unpaired(stft)] /= 2
        G *= spectra.conj()
        return [listener.gain_bands.pool((G.real, G.imag)[index]) for index in wanted]

    return backward


@primitive  # type: ignore[untyped-decorator]
def _powers(samples: Array, listener: Listener, kept: list[Array]) -> Array:
    """The spectra are left in `kept`, for the way back."""
    Z = listener.ear.forward_unpadded(samples)
    kept.append(Z := Z[:, Z.shape[1] % FRAME_MULTIPLE :])
    powers: Array = listener.scale * listener.bands.pool(total_power(Z[None]))
    return powers


def _to_samples(y: Array, samples: Array, listener: Listener, kept: list[Array]) -> Backward:
    ear = listener.ear

    def backward(g: Array) -> Array:
        G = kept[0] * listener.bands.spread(g * listener.scale, ear.bins)
        G[..., _unpaired(ear)] *= 2
        start = len(framed(samples[0], ear)) % FRAME_MULTIPLE * ear.hop_length
        heard = ear.overlapped(G, ear.weights * ear.n_fft)[:, : samples.shape[1] - start]
        return np.pad(heard, ((0, 0), (start, samples.shape[1] - start - heard.shape[1])))

    return backward


def _unpaired(stft: Stft) -> list[int]:
    """The bins that have no mirror image."""
    return [0] if stft.n_fft % 2 else [0, -1]


defvjp_argnums(_filtered, _to_gain)
defvjp(_powers, _to_samples)
