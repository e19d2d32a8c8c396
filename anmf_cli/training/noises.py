"""Random noises for the synthetic mixtures, as spectra (frames, bins) at unit level."""

from functools import partial

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training import rooms, synthesis
from anmf_cli.training.studio import Studio, unit
from anmf_cli.training.synthesis import decibels


def draw_noise(studio: Studio, rng: Generator) -> Array:
    kind, sounds = rng.random(), studio.sounds
    is_event = sounds.events and kind < studio.variety.events
    is_music = sounds.music and kind > 0.8
    if is_event or is_music:
        N = draw_events(studio, rng) if is_event else _music(studio, rng)
        return unit(N + _background(studio, rng) * decibels(rng.uniform(-40, -4)))
    N = _background(studio, rng)
    if studio.chance(rng, 0.5):
        is_event = sounds.events and rng.random() < 0.25
        N += (draw_events if is_event else _background)(studio, rng) * decibels(rng.uniform(-12, 0))
    if studio.chance(rng, 0.15):
        engine = studio.hiss(rng) * synthesis.engine(rng, studio.frames, studio.hertz)
        N += unit(engine) * decibels(rng.uniform(-8, 6))
    if studio.chance(rng, 0.3):
        N += draw_rumble(studio, rng, hum=True) * decibels(rng.uniform(0, 28))
    elif studio.chance(rng, 0.3):
        rumble = 1 / (1 + (studio.hertz / rng.uniform(20, 120)) ** rng.uniform(2, 5))
        N += unit(studio.hiss(rng) * rumble) * decibels(rng.uniform(-10, 12))
    return unit(N)


def draw_rumble(studio: Studio, rng: Generator, *, hum: bool) -> Array:
    return studio.synthesised(rng, partial(synthesis.rumble, hum=hum))


def draw_pops(studio: Studio, rng: Generator, voice: Array) -> Array:
    """Breath on the microphone: rumble that follows the voice, mostly at a few of its onsets."""
    level = np.linalg.norm(voice, axis=1)
    onsets = np.maximum(0, np.diff(level, prepend=level[0])) * rng.random(len(level)) ** 4
    early, puff = rng.integers(3), np.hanning(rng.integers(5, 12))[1:-1]
    envelope = np.convolve(onsets, puff)[early : early + len(level)]
    envelope += level * envelope.max() / (level.max() + 1e-9) * rng.uniform(0, 0.4)
    return unit(draw_rumble(studio, rng, hum=False) * envelope[:, None].astype(np.float32))


def draw_events(studio: Studio, rng: Generator) -> Array:
    stft, length = studio.speed(rng, 0.3)
    samples = synthesis.scattered(rng, studio.sounds.events, length, stft.sample_rate)
    if rng.random() < 0.3:
        response = rooms.draw_response(rng, studio.sounds.rooms, stft.sample_rate)
        samples = rooms.convolved(samples, response)
    return unit(studio.spectra(stft, samples) * studio.tone(rng, 4))


def _music(studio: Studio, rng: Generator) -> Array:
    stft, length = studio.speed(rng, 0.4)
    samples = synthesis.excerpt(rng, studio.sounds.music, length)
    return unit(studio.spectra(stft, samples) * studio.tone(rng, 4))


def _background(studio: Studio, rng: Generator) -> Array:
    sounds = studio.sounds
    if sounds.noise and rng.random() < studio.variety.recorded_noise:
        stft, length = studio.speed(rng, 0.5)
        samples = synthesis.excerpt(rng, sounds.noise, length)
        samples = samples[::-1] if studio.chance(rng, 0.2) else samples
        return unit(studio.spectra(stft, samples) * studio.tone(rng, 5))
    kind = rng.random()
    if kind < 0.68:
        stft, length = studio.speed(rng, 0.2)
        if kind > 0.6:
            samples = synthesis.tones(rng, length, stft.sample_rate)
        else:
            samples = synthesis.babble(rng, sounds.strangers or sounds.speech, length)
            if rng.random() < 0.7:
                samples = rooms.in_room(rng, samples, stft.sample_rate, rng.uniform(-3, 10))
        return unit(studio.spectra(stft, samples) * studio.tone(rng, 4))
    colour = studio.tone(rng, 6) * (1 + studio.hertz / 100) ** -rng.uniform(0, 1.5)
    envelope = synthesis.swell if kind < 0.95 else synthesis.knocks
    level: Array = colour * envelope(rng, studio.frames)[:, None]
    return unit(studio.hiss(rng) * level.astype(np.float32))
