import numpy as np
import pytest
from harness import CLEAN, RATE, hiss, level

from anmf_cli.audio.stft import LIVE_STFT, Stft
from anmf_cli.training.holding import with_held_sound
from anmf_cli.training.mixtures import draw_mixture
from anmf_cli.training.rooms import with_boom
from anmf_cli.training.studio import Sounds, Studio, Variety


@pytest.mark.parametrize(("stft", "kept_at_first"), [(Stft(), 1), (LIVE_STFT, 0)])
def test_a_stream_keeps_faint_rumble_only_once_it_has_heard_a_word(stft, kept_at_first):
    time = np.arange(20 * RATE, dtype=np.float32) / RATE
    beeps = np.sin(2000 * np.pi * time) * np.sin(np.pi * time / 2) ** 40
    studio = Studio(Sounds([beeps], [hiss(RATE)]), stft, Variety(stretch=0, good=1))
    rng, deep, shares = np.random.default_rng(0), studio.hertz < 50, []
    for _ in range(40):
        (S, *_), N = draw_mixture(studio, rng)
        if np.linalg.norm(S[:10]) < 0.2 * np.linalg.norm(S) and S.any():
            wanted, unwanted = (np.sum(abs(X[:, deep]) ** 2, axis=1) for X in (S, N))
            shares.append((wanted / (wanted + unwanted))[[0, -1]])
    assert np.median(shares, axis=0) == pytest.approx([kept_at_first, 1], abs=0.05)


@pytest.mark.parametrize("share", [0, 1])
def test_a_good_recordings_lone_bass_is_noise_and_can_be_as_loud_as_the_voice(share):
    voice, variety = np.sin(np.arange(RATE, dtype=np.float32)), Variety(0, good=1, lone_bass=share)
    studio, rng = Studio(Sounds([voice], [hiss(RATE)]), Stft(), variety), np.random.default_rng(0)
    drawn = [(S[0], N) for S, N in (draw_mixture(studio, rng) for _ in range(60)) if S.any()]
    low, high = (
        np.array([level(abs(N * chosen)) - level(abs(S)) for S, N in drawn])
        for chosen in (studio.hertz < 700, studio.hertz > 1100)
    )
    assert high.max() < -25
    assert (low.min() > -22 and low.max() > 0) if share else low.max() < -25


def test_a_boom_rings_on_in_the_bass_alone():
    rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(RATE, 1 / RATE)
    for _ in range(10):
        response = with_boom(rng, np.ones(1, np.float32), RATE)
        late = abs(np.fft.rfft(response[RATE // 10 :][:RATE] * np.hanning(RATE)))
        assert response[0] == pytest.approx(1, abs=0.1)
        assert level(late[(hertz > 70) & (hertz < 120)]) > max(-40, level(late[hertz > 1500]) + 35)


@pytest.mark.parametrize("seed", range(12))
def test_a_held_sound_lies_between_the_start_and_the_rest_of_the_speech(seed):
    time = np.arange(4 * RATE, dtype=np.float32) / RATE
    voice = hiss(len(time)) if seed % 2 else np.sin(2 * np.pi * (150 + 5 * time) * time) ** 9
    held = with_held_sound(np.random.default_rng(seed), voice, RATE)
    assert (held.shape, held.dtype) == (voice.shape, voice.dtype)
    start = np.argmax(abs(held - voice) > 1e-6)
    assert start > 0
    assert -12 < level(held[start:][: RATE // 8]) - level(voice) < 6


def test_silence_has_no_sound_to_hold():
    assert not with_held_sound(np.random.default_rng(0), np.zeros(RATE, "f4"), RATE).any()


def test_every_rare_voice_at_once_is_still_a_mixture():
    variety = Variety(sibilants=1, held=1, booms=1, pops=1, clipped=1, gated=1, lone_bass=1)
    studio, rng = Studio(Sounds([CLEAN], [hiss(RATE)]), Stft(), variety), np.random.default_rng(0)
    for index in range(20):
        S, N = draw_mixture(studio, rng, echoing=index % 2)
        assert S.shape[1:] == N.shape == (studio.frames, Stft().bins)
        assert S.dtype == np.complex64 and np.isfinite(S).all()


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_guests_have_their_share_of_the_wanted_voices_and_a_variety_of_their_own(share):
    low, high = (np.sin(np.arange(RATE, dtype=np.float32) * turn) for turn in (0.1, 1))
    guests = Studio(Sounds([high]), Stft(), Variety())
    variety, rng = Variety(stretch=0, guests=share), np.random.default_rng(0)
    studio = Studio(Sounds([low], [hiss(RATE)]), Stft(), variety, guests)
    voices = [draw_mixture(studio, rng)[0][0] for _ in range(150)]
    pitches = np.array([studio.hertz[abs(S).sum(axis=0).argmax()] for S in voices if S.any()])
    assert np.mean(pitches > 1000) == pytest.approx(share, abs=0.08)
    assert not share or len(set(pitches[pitches > 1000])) > 8


@pytest.mark.parametrize("share", [0, 1])
def test_the_hiss_that_a_target_lacks_is_part_of_its_noise(share):
    time = np.arange(4 * RATE, dtype=np.float32) / RATE
    voice, whistle, hum = (np.sin(2 * np.pi * hertz * time) for hertz in (1000, 3000, 200))
    sounds = Sounds([voice + 0.1 * whistle], [hum], hissless=[voice])
    studio = Studio(sounds, Stft(), Variety(stretch=0, snr=(60, 60), good=0, own_hiss=share))
    rng, high = np.random.default_rng(0), studio.hertz > 2000
    drawn = [(S[0], N) for S, N in (draw_mixture(studio, rng) for _ in range(30)) if S.any()]
    wanted, unwanted = np.median(
        [[level(abs(X * high)) - level(abs(S)) for X in (S, N)] for S, N in drawn], axis=0
    )
    assert wanted < -45
    assert unwanted == pytest.approx(-20, abs=3) if share else unwanted < -45
