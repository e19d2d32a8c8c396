import numpy as np
import pytest
import soxr
from harness import CLEAN, RATE, hiss, level

from anmf_cli import denoise
from anmf_cli.audio.metrics import si_sdr


def applause(claps_per_second):
    rng, sound = np.random.default_rng(0), np.zeros(10 * RATE + 800)
    for start in rng.integers(10 * RATE, size=10 * claps_per_second):
        sound[start : start + 800] += (
            rng.normal(size=800) * np.exp(-np.arange(800) / 80) * rng.lognormal(0, 0.7)
        )
    return sound


def kept_decibels(wanted, rate=RATE):
    output = denoise(wanted + hiss(len(wanted), 0.1 * wanted.std()), rate, steady_only=True)
    return 20 * np.log10(output @ wanted / (wanted @ wanted))


def test_hiss_goes_and_speech_and_applause_stay():
    assert level(denoise(hiss(5 * RATE), RATE, steady_only=True)) < level(hiss(5 * RATE)) - 15
    assert min(map(kept_decibels, (CLEAN, applause(10), applause(200)))) > -1


def test_real_music_song_and_birds_stay_and_fans_go(shared):
    assert min(kept_decibels(piece, 48_000) for piece in shared.read("music/validation")) > -1
    song = shared.read(next((shared.DATA / "speech" / "train-expressive").glob("sung*")))
    for (sound,) in (song, shared.read("noise/train/blanket-birds.ogg")):
        assert kept_decibels(sound[: 20 * RATE]) > -1
    (fan,) = shared.read("noise/train/moodist-ceiling-fan.ogg")
    assert level(denoise(fan, RATE, steady_only=True)) < level(fan) - 6


def test_music_that_never_pauses_stays_beside_a_fan(shared):
    """Bass notes that change at an even level can pass for part of the fan."""
    (fan,) = shared.read("noise/train/moodist-ceiling-fan.ogg")
    for piece in (*shared.read("music/validation"), *shared.read("music/train")[94:97]):
        wanted = soxr.resample(piece, 48_000, RATE)
        noise = np.resize(fan, len(wanted))
        output = denoise(wanted + noise * 0.18 * wanted.std() / noise.std(), RATE, steady_only=True)
        assert 20 * np.log10(output @ wanted / (wanted @ wanted)) > -1


@pytest.mark.parametrize("louder", [1, 3])
def test_a_noise_sample_helps_where_the_sound_never_pauses(louder):
    time = np.arange(8 * RATE) / RATE
    tune = (
        np.sin(2 * np.pi * np.cumsum(220 * 2 ** (time * 3 % 7 // 1 / 6)) / RATE) ** 3
        + applause(300)[: 8 * RATE] / 9
    )
    whine = 0.1 * np.sin(2 * np.pi * 2500 * time) + hiss(8 * RATE, 0.03)
    alone, helped = (
        si_sdr(tune, denoise(tune + whine, RATE, steady_only=True, noise_sample=sample))
        for sample in (None, louder * whine[::-1])
    )
    assert helped > alone + 1
