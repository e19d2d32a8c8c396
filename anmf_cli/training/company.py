"""Mixtures of several people, for models that must know who is speaking.

Whatever a microphone or a room could give away is drawn anew for each voice, or handed from one
to the other, so that only the voice itself is left to go by.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training import rooms, synthesis
from anmf_cli.training.noises import draw_noise
from anmf_cli.training.studio import Studio, rms, unit
from anmf_cli.training.synthesis import decibels

_OWN_OCTAVES = 0.03
_STRANGER_OCTAVES = 0.15
_TONE_DECIBELS = 3.0
_ROOM_SHARE = 0.25
# A speaker who was never heard far off, in a room that swallows the treble, is a stranger there.
_ECHO_DECIBELS = (-12, 10)
_DULL_FROM_HERTZ, _DULLEST_POWER = 600, 0.8  # Nearly 10 dB an octave.
_DISGUISE_SHARE = 0.2
_SPEAKER_ALONE, _STRANGER_ALONE = 0.05, 0.05
_NOISE_SHARE = {False: 0.05, True: 0.42}  # More, if the user has brought their own noise.


def among_strangers(studio: Studio, rng: Generator) -> tuple[Array, Array]:
    """The speaker as `draw_voice` gives a voice, and what is to be taken away."""
    case = rng.random()
    if case < _SPEAKER_ALONE + _NOISE_SHARE[bool(studio.sounds.noise)]:
        snr = rng.uniform(*((30, 65) if case < _SPEAKER_ALONE else studio.variety.snr))
        return _speaker(studio, rng, studio.sounds.speech), draw_noise(studio, rng) * decibels(-snr)
    is_absent, half = case > 1 - _STRANGER_ALONE, copy(studio)
    half.frames //= 2  # Twice as many encounters for the same work.
    halves = [_encounter(half, rng, _DISGUISE_SHARE * (1 + 2 * is_absent)) for _ in range(2)]
    S, N = (np.concatenate(side, axis=-2) for side in zip(*halves, strict=True))
    N *= decibels(-rng.uniform(-1, 8))
    if rng.random() < 0.1:
        N += draw_noise(studio, rng) * decibels(-rng.uniform(5, 30))
    return S * (not is_absent), N


def _encounter(studio: Studio, rng: Generator, disguise_share: float) -> tuple[Array, Array]:
    S = _speaker(studio, rng, studio.sounds.speech)
    N = _person(studio, rng, studio.sounds.strangers, _STRANGER_OCTAVES)[0]
    return S, _disguised(studio, rng, N, S[0]) if rng.random() < disguise_share else N


def conversation(studio: Studio, rng: Generator) -> tuple[Array, Array]:
    """The speech, the same without its echo, and each named voice; and the noise."""
    pools = studio.sounds.voices
    parts = np.zeros((len(pools), 2, studio.frames, studio.stft.bins), np.complex64)
    for index in rng.permutation(len(pools))[: 1 if rng.random() < 0.15 else 2]:
        parts[index] = _speaker(studio, rng, pools[index]) * decibels(rng.uniform(-4, 4))
    snr = rng.uniform(0, 20) if rng.random() < 0.35 else rng.uniform(25, 60)
    return np.concatenate([parts.sum(axis=0), parts[:, 0]]), draw_noise(studio, rng) * decibels(
        -snr
    )


def _speaker(studio: Studio, rng: Generator, clips: Sequence[Array]) -> Array:
    return _person(studio, rng, clips, _OWN_OCTAVES)


def _person(studio: Studio, rng: Generator, clips: Sequence[Array], octaves: float) -> Array:
    is_varied = studio.variety.stretch > 0
    stft, length = studio.speed(rng, 0, rng.uniform(-octaves, octaves) * is_varied)
    samples = synthesis.excerpt(rng, clips, length)
    if is_varied and rng.random() < _ROOM_SHARE:
        response = rooms.made_up(rng, stft.sample_rate, rng.uniform(*_ECHO_DECIBELS))
        S = studio.spectra(stft, rooms.with_and_without_echo(samples, response, stft.sample_rate))
        S *= (1 + (studio.hertz / _DULL_FROM_HERTZ) ** 2) ** -rng.uniform(0, _DULLEST_POWER)
    else:
        S = np.stack([studio.spectra(stft, samples)] * 2)
    S *= synthesis.equaliser(rng, studio.hertz, _TONE_DECIBELS * is_varied)
    S *= 1 / rms(S[0])
    return S


def _disguised(studio: Studio, rng: Generator, stranger: Array, speaker: Array) -> Array:
    """With the speaker's long-term spectrum and noise floor."""
    own, wanted = abs(stranger) ** 2, abs(speaker) ** 2
    spectra = [np.convolve(x.mean(axis=0), np.hanning(15), "same") + 1e-6 for x in (own, wanted)]
    tone = np.sqrt(spectra[1] / spectra[0]).clip(0.05, 20).astype(np.float32)
    quiet = wanted[np.argsort(wanted.sum(axis=1))[: len(wanted) // 15]]
    disguised: Array = unit(stranger * tone) + studio.hiss(rng) * np.sqrt(quiet.mean(axis=0))
    return disguised
