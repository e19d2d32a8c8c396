"""Random voices for the synthetic mixtures: near and far, low and high, spoken and whispered."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from anmf_cli.system.arrays import Array
from anmf_cli.training import rooms, synthesis
from anmf_cli.training.holding import with_held_sound
from anmf_cli.training.noises import draw_pops
from anmf_cli.training.sibilants import with_new_sibilants
from anmf_cli.training.studio import Studio, happens, rms

_ENVELOPE_HERTZ = 250


def draw_voice(studio: Studio, rng: Generator, clips: Sequence[Array], in_room: bool) -> Array:
    """Spectra (2, frames, bins): the voice with its room at unit level, and without its echo."""
    is_raised = studio.chance(rng, studio.variety.raised)
    stft, length = studio.speed(rng, 0.2, rng.uniform(0.3, 0.9) * is_raised)
    samples = synthesis.excerpt(rng, clips, length)
    if happens(rng, studio.variety.held):
        samples = with_held_sound(rng, samples, stft.sample_rate)
    if rng.random() < 0.35:
        pause = int(rng.uniform(0.1, 0.6) * length)
        start = rng.choice([0, length - pause, int(rng.integers(length - pause))])
        samples[start : start + pause] *= 0.003
    elif rng.random() < 0.4:  # Most recordings begin a moment before the first word.
        samples[: int(rng.uniform(0.08, 0.3) * length)] *= 0.003
    if in_room:
        response = rooms.draw_response(rng, studio.sounds.rooms, stft.sample_rate)
        if happens(rng, studio.variety.booms):
            response = rooms.with_boom(rng, response, stft.sample_rate)
        S = studio.spectra(stft, rooms.with_and_without_echo(samples, response, stft.sample_rate))
    else:
        S = np.stack([_revoiced(studio, rng, studio.spectra(stft, samples))] * 2)
    if happens(rng, studio.variety.sibilants) and not in_room:
        S[:] = with_new_sibilants(studio, rng, S[0])
    S *= studio.tone(rng, 3.5)
    if studio.chance(rng, 0.12):  # Sharp sibilants, which are easily taken for hiss.
        S *= synthesis.decibels(rng.uniform(0, 15)) ** studio.high_pass(rng.uniform(2500, 5500), 6)
    # What read speech has down here is rumble. Loud rumble is not to be learned as speech.
    deep = S[..., : np.count_nonzero(studio.hertz < 50)]
    deep *= min(1, 0.07 * np.linalg.norm(S[0]) / (np.linalg.norm(deep[0]) + 1e-9))
    S *= 1 / rms(S[0])
    if happens(rng, studio.variety.pops):
        S += draw_pops(studio, rng, S[0]) * synthesis.decibels(rng.uniform(-24, -9))
    return S


def _revoiced(studio: Studio, rng: Generator, S: Array) -> Array:
    """Now and then, the same words as a whisper or a squeal, of which there are few recordings."""
    if not studio.chance(rng, 0.035):
        return S
    if rng.random() < 0.45:
        source = studio.hiss(rng) * studio.high_pass(rng.uniform(400, 1000), rng.uniform(1.5, 3))
    else:
        source = studio.synthesised(rng, synthesis.squeal)
        source = source + studio.hiss(rng) * studio.hertz / 5700 * rng.random()
    nearness = np.exp(
        -((2 * (studio.hertz[:, None] - studio.hertz) / _ENVELOPE_HERTZ) ** 2).clip(0, 30)
    )
    revoiced: Array = source * np.sqrt(abs(S) ** 2 @ nearness)
    return revoiced
