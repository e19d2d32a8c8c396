"""What synthetic mixtures are drawn from, how far they stray, and the tools that all draws use."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from anmf_cli.audio.stft import Stft, fast_length
from anmf_cli.system.arrays import Array
from anmf_cli.training import synthesis

_LONGEST_PERIOD = 8


@dataclass(frozen=True)
class Sounds:
    """Mono clips at the STFT's rate. A clip that is listed twice is drawn twice as often."""

    speech: Sequence[Array]
    noise: Sequence[Array] = ()
    events: Sequence[Array] = ()
    music: Sequence[Array] = ()
    rooms: Sequence[Array] = ()
    """Impulse responses that start at the direct sound."""
    hissless: Sequence[Array] = ()
    """The speech without its own hiss: the target wherever noise is added. Left in, that hiss
    would teach the model to keep a veil of noise in the pauses."""
    strangers: Sequence[Array] = ()
    """Voices to take away. With any, the speech is one person's."""
    voices: Sequence[Sequence[Array]] = ()
    """The speech again, by named voice, if those are to be told apart."""


@dataclass(frozen=True)
class Variety:
    """How far the mixtures stray from the recordings."""

    stretch: float = 1.0
    """Scales the changes of speed and tone, and how often the rare cases come up."""
    events: float = 0.3
    """The share of the noises that are mostly events, if there are any."""
    recorded_noise: float = 0.58
    """Of the noises that are neither events nor music, the share that is not synthesised."""
    snr: tuple[float, float] = (-5.0, 20.0)
    good: float = 0.11
    """The share of recordings that have next to no noise."""
    rumble: float = 0.18
    """The share of the other recordings whose noise is mostly a mild rumble."""
    under_rumble: float = 12.0
    """How far the rest of such a noise may lie under its rumble, in dB."""
    lone_bass: float = 0.0
    """The share of good recordings that have one low noise after all, which is to go."""
    own_hiss: float = 0.0
    """The share of the noisy recordings in which the hiss that the target lacks is in the noise."""
    clipped: float = 0.0
    """The share of mixtures that have overdriven their recorder."""
    gated: float = 0.0
    """The share that have been through a noise gate."""
    raised: float = 0.04
    """The share of voices that are sped up to the pitch of a child or a scream."""
    sibilants: float = 0.0
    """The share of voices whose sibilants are synthesised."""
    held: float = 0.0
    """The share of voices that dwell on a vowel or a sibilant."""
    booms: float = 0.0
    """The share of the voices' rooms whose bass rings on."""
    pops: float = 0.0
    """The share of all voices that breathe on the microphone. More do in good recordings."""
    guests: float = 0.0
    """The share of all voices that come from the studio's `guests`."""
    length: int = 1
    """Of a mixture, in units of about 3.5 s."""


class Studio:
    """`guests` has other people's voices, in a variety of its own. They stay as the speech does."""

    def __init__(
        self, sounds: Sounds, stft: Stft, variety: Variety, guests: Studio | None = None
    ) -> None:
        self.sounds, self.stft, self.variety, self.guests = sounds, stft, variety, guests
        self.frames = variety.length * (216 if stft.is_live else 144)
        self.hertz = np.fft.rfftfreq(stft.n_fft, 1 / stft.sample_rate).astype(np.float32)
        white = np.random.default_rng(0).standard_normal(4096 * stft.hop_length, np.float32)
        self._white = unit(stft.forward_unpadded(white))
        # After this many bins, a tone's phase again turns by as much from frame to frame.
        period = stft.n_fft // math.gcd(stft.n_fft, stft.hop_length)
        self._period = period if period <= _LONGEST_PERIOD else 2

    def chance(self, rng: Generator, probability: float) -> bool:
        return rng.random() < probability * self.variety.stretch

    def speed(self, rng: Generator, octaves: float, shift: float = 0) -> tuple[Stft, int]:
        """An STFT, and the samples that it takes for a mixture. Analysing as if at another
        sample rate changes speed and pitch, at no cost."""
        change = shift + rng.uniform(-1.3, 1.3) * octaves * self.variety.stretch
        own, factor = self.stft, 2 ** (round(change * 24) / 24)
        stft = own.at(round(own.sample_rate * factor))
        if factor != 1:  # Frames must overlap by the same share, or they would not add up again.
            n_fft = self._period * fast_length(own.n_fft * factor / self._period)
            stft = replace(
                stft, n_fft=n_fft, hop_length=max(1, own.hop_length * n_fft // own.n_fft)
            )
        return stft, (self.frames - 1) * stft.hop_length + stft.n_fft

    def spectra(self, stft: Stft, samples: Array) -> Array:
        """(..., frames, bins). A sound that was slowed down has its top repeated above it."""
        spectra = stft.forward_unpadded(samples)[..., : self.stft.bins]
        if not (missing := self.stft.bins - spectra.shape[-1]):
            return spectra
        top = spectra[..., -missing - -missing % self._period :][..., :missing]
        return np.concatenate([spectra, top], axis=-1)

    def synthesised(self, rng: Generator, sound: Callable[[Generator, int, int], Array]) -> Array:
        """Spectra at unit level of what `sound` makes for a length and a sample rate."""
        stft, length = self.speed(rng, 0)
        return unit(self.spectra(stft, sound(rng, length, stft.sample_rate)))

    def tone(self, rng: Generator, spread: float) -> Array:
        return synthesis.equaliser(rng, self.hertz, spread * self.variety.stretch)

    def hiss(self, rng: Generator) -> Array:
        start = rng.integers(len(self._white) - self.frames)
        return self._white[start : start + self.frames]

    def high_pass(self, corner: float, order: float) -> Array:
        # 1 / (1 + (corner / f) ** order), in a form that cannot overflow.
        gain: Array = 0.5 + 0.5 * np.tanh(order / 2 * np.log((self.hertz + 1) / corner))
        return gain


def happens(rng: Generator, share: float) -> bool:
    """A share of 0 takes no number from `rng`, and so leaves all later draws as they were."""
    return bool(share) and rng.random() < share


def rms(spectra: Array) -> float:
    return math.sqrt(np.vdot(spectra, spectra).real / spectra.size + 1e-12)


def unit(spectra: Array) -> Array:
    return spectra * (1 / rms(spectra))  # A complex division takes several times as long.
