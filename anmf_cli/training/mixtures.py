"""Endless synthetic mixtures for unrolled training, made directly as spectra.

Variety here matters more than the size of the model.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training import company, recorders
from anmf_cli.training.noises import draw_noise, draw_pops, draw_rumble
from anmf_cli.training.studio import Studio, happens, unit
from anmf_cli.training.synthesis import decibels, drone, swell
from anmf_cli.training.voices import draw_voice

_INAUDIBLE = 37  # A noise this many dB under the voice.


@dataclass(frozen=True)
class Batch:
    """The spectra (batch, frames, bins) of some mixtures, and of what is wanted from them."""

    mixture: Array
    speech: Array
    direct: Array
    """The first mixture's speech, without its echo. That one is the likeliest to have any."""
    level: Array
    """(batch, frames, 1): jumps in level that the separation hears. The loss leaves them out, so
    that the quiet side of a jump counts as much as the loud one."""
    voices: Array
    """(named voices, batch, frames, bins), which sum to the speech."""


def draw_batch(studio: Studio, rng: Generator, size: int) -> Batch:
    drawn = [draw_mixture(studio, rng, echoing=index == 0) for index in range(size)]
    level = np.ones((size, studio.frames, 1), np.float32)
    for own in level:
        if studio.chance(rng, 0.15):
            start, stop = np.sort(
                rng.integers(-studio.frames // 2, studio.frames * 3 // 2, 2)
            ).clip(0)
            own[start:stop] = decibels(rng.uniform(-30, 30))
        if studio.stft.is_live and rng.random() < 0.6:
            own[0] *= 0.6 * rng.random() ** rng.choice([0, 2])  # A stream starts in mid-window.
    mixture, speech = np.stack([S[0] + N for S, N in drawn]), np.stack([S[0] for S, _ in drawn])
    voices = np.stack([S[2:] for S, _ in drawn], axis=1)
    return Batch(mixture, speech, drawn[0][0][1:2], level, voices)


def draw_mixture(studio: Studio, rng: Generator, echoing: bool = False) -> tuple[Array, Array]:
    """A voice as `draw_voice` gives it, followed by any named voices; and the noise to add."""
    S, N = _scene(studio, rng, echoing)
    # An edit, to another noise or another recording altogether.
    if studio.chance(rng, 0.1 * studio.variety.length):
        cut, level = rng.integers(studio.frames), decibels(rng.uniform(-10, 10))
        next_S, next_N = _scene(studio, rng, echoing)
        N[cut:] = level * next_N[cut:]
        if rng.random() < 0.7:
            S[:, cut:] = level * next_S[:, cut:]
    if happens(rng, studio.variety.clipped):
        S, N = recorders.overdriven(rng, studio.stft, S, N)
    if happens(rng, studio.variety.gated):
        S, N = recorders.gated(rng, S, N)
    passed = _channel(studio, rng)
    S *= passed
    N *= passed
    return S, N


def _channel(studio: Studio, rng: Generator) -> Array:
    """The gain of each bin on its way through a telephone, a low sample rate or a codec."""
    passed = np.ones_like(studio.hertz)
    if studio.chance(rng, 0.08):
        limits: list[float] = [3400, 4000, 4000, 5500, float(rng.uniform(3500, 7800))]
        passed *= studio.hertz < rng.choice(limits)
        if rng.random() < 0.3:
            passed *= studio.high_pass(rng.uniform(150, 350), 4)
    elif studio.chance(rng, 0.05):  # A steep low cut takes away the pitch of most voices.
        passed *= studio.high_pass(rng.uniform(120, 420), 2 ** rng.uniform(2, 6))
        if rng.random() < 0.6:
            passed *= studio.hertz < 3400
    return passed


def _scene(studio: Studio, rng: Generator, echoing: bool) -> tuple[Array, Array]:
    if studio.sounds.voices:
        return company.conversation(studio, rng)
    if studio.sounds.strangers:
        return company.among_strangers(studio, rng)
    N, case = draw_noise(studio, rng), rng.random()
    if case < 0.05 and not echoing:
        return np.zeros((2, *N.shape), N.dtype), N
    talkers = studio.guests if studio.guests and happens(rng, studio.variety.guests) else studio
    sounds, in_room = talkers.sounds, talkers.chance(rng, 0.85 if echoing else 0.12)
    if case < (0.8 if echoing and in_room else 1 - studio.variety.good):
        snr = rng.uniform(*studio.variety.snr) + (rng.uniform(0, 12) if echoing and in_room else 0)
        # Beside a noise that can be heard, rumble is noise too.
        if studio.chance(rng, studio.variety.rumble):
            rumble = draw_rumble(studio, rng, hum=rng.random() < 0.4)
            rest = N * decibels(-rng.uniform(3, studio.variety.under_rumble))
            N, snr = rumble + rest, rng.uniform(11, 22)
        S, hiss = _voice_and_hiss(talkers, rng, in_room)
        return S, N * decibels(-snr) + hiss
    # A good recording keeps its faint rumble, which nobody hears: it should pass unchanged.
    S, deep = draw_voice(talkers, rng, sounds.speech, in_room), np.count_nonzero(studio.hertz < 50)
    snr = rng.uniform(26, 65)
    N *= decibels(-snr)
    if happens(rng, studio.variety.lone_bass):
        return S, N + _lone_bass(studio, rng, snr)
    # Until the first word, a stream has nothing by which to call a rumble faint.
    first = _first_word(S[0]) if studio.stft.is_live else 0
    if snr > _INAUDIBLE and rng.random() < 0.9:
        rumble = draw_rumble(studio, rng, hum=False) * decibels(rng.uniform(-26, -13))
        S[:, first:] += rumble[first:]
        N[:first] += rumble[:first]
    if rng.random() < 0.3:
        S += draw_pops(studio, rng, S[0]) * decibels(rng.uniform(-24, -12))
    S[:, first:, :deep] += N[first:, :deep]
    N[first:, :deep] = 0
    return S, N


def _voice_and_hiss(studio: Studio, rng: Generator, in_room: bool) -> tuple[Array, Array | float]:
    """A voice without its own hiss, and that hiss. Unless it is put back, only good recordings
    have a natural one, and a model learns to pass whatever noise leaves it to be heard."""
    sounds = studio.sounds
    twin = deepcopy(rng) if sounds.hissless and happens(rng, studio.variety.own_hiss) else None
    S = draw_voice(studio, rng, sounds.hissless or sounds.speech, in_room)
    return S, draw_voice(studio, twin, sounds.speech, in_room)[0] - S[0] if twin else 0.0


def _lone_bass(studio: Studio, rng: Generator, snr: float) -> Array:
    """A low noise in a room that is otherwise `snr` dB under the voice. A model that never has
    to remove one there keeps them all, however loud, as it does a good recording's rumble."""
    if rng.random() < 0.3:  # A fainter one is too like the voice's own bass in a booming room.
        bass, faintest = studio.synthesised(rng, drone), -10
    else:
        bass = draw_rumble(studio, rng, hum=rng.random() < 0.3)
        faintest = -11 if snr > _INAUDIBLE else -20
    return unit(bass * swell(rng, studio.frames)[:, None]) * decibels(rng.uniform(faintest, 6))


def _first_word(voice: Array) -> int:
    level = np.linalg.norm(voice, axis=1)
    return int(np.argmax(level > 0.1 * level.max()))
