import warnings

import numpy as np
import pytest
import soxr
from harness import CLEAN, CLEAN_FILE, NOISY, NOISY_FILE, RATE, hiss, level, load, save
from hypothesis import example, given
from hypothesis import strategies as st

import anmf_cli
from anmf_cli import AnmfError, denoise, denoise_file
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.sound import Audio, AudioInfo
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.splitting import separate_samples
from anmf_cli.formats.model import Unrolled


@pytest.fixture(scope="module", params=["deep", "best", "anmf"])
def model(request, bundled):
    if request.param == "deep":
        return bundled
    if request.param == "best":
        return anmf_cli.load_model("best")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this model scores")  # No match for the bundled one.
        return anmf_cli.train(CLEAN_FILE, adversarial=NOISY_FILE, method="anmf", atoms=24)


def test_the_sample_gains_six_decibels(model):
    assert si_sdr(CLEAN, denoise(NOISY, RATE, model=model)) > si_sdr(CLEAN, NOISY) + 6


@pytest.mark.filterwarnings("error")
@given(
    length=st.integers(0, 130_000), block=st.integers(50, 70_000), channels=st.integers(1, 2),
    rate=st.sampled_from([1000, 8000, 11_025, 16_000, 44_100, 192_000]), threads=st.integers(1, 3),
)  # fmt: skip
@example(length=1, block=50, channels=1, rate=RATE, threads=1)
@example(length=54_528, block=50, channels=1, rate=RATE, threads=1)
@example(length=54_529, block=54_528, channels=1, rate=RATE, threads=2)
def test_blocks_and_threads_change_nothing(model, length, block, channels, rate, threads):
    samples = np.resize(NOISY[5000:], (channels, length))
    blocks = (samples[:, start : start + block] for start in range(0, length, block))
    pieces = Denoiser(model).stream(
        Audio(AudioInfo(rate, channels), blocks, live=threads == 3), threads
    )
    output = np.hstack([samples[:, :0], *(kept for kept, _ in pieces)])
    assert output.shape == samples.shape
    assert np.isfinite(output).all()
    np.testing.assert_array_equal(output.T, denoise(samples.T, rate, model=model))


def test_threads_that_each_make_the_models_bands_give_the_same(bundled, monkeypatch):
    """Threads that reach a cached property together each compute it."""
    wanted = denoise(NOISY, RATE, model=bundled)
    monkeypatch.setattr(Unrolled, "bands", property(Unrolled.bands.func))
    np.testing.assert_array_equal(denoise(NOISY, RATE, model=bundled), wanted)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-20, 1e-3, 3e4, 1e25])
def test_the_level_changes_nothing(model, scale):
    expected = denoise(NOISY, RATE, model=model)
    np.testing.assert_allclose(
        denoise(NOISY * scale, RATE, model=model) / scale, expected, atol=1e-4
    )


@pytest.mark.filterwarnings("error")
def test_silence_stays_silent_and_odd_signals_stay_bounded(model):
    assert not denoise(np.zeros(70_000), RATE, model=model).any()
    time = np.arange(20_000)
    for signal in (time == 9000, time % 2, time * 0 + 1, np.sin(time / 9), time / 20_000):
        assert abs(denoise(signal.astype(float), RATE, model=model)).max() < 2


def test_the_attenuation_is_limited(model):
    noise = hiss(48_000)
    assert level(noise) - level(
        denoise(noise, RATE, model=model, max_attenuation=6)
    ) == pytest.approx(5.3, abs=0.75)


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 192_000])
def test_other_rates_gain_as_much(model, rate):
    clean, noisy = (soxr.resample(x, RATE, rate) for x in (CLEAN, NOISY))
    usual = si_sdr(CLEAN, denoise(NOISY, RATE, model=model))
    assert si_sdr(clean, denoise(noisy, rate, model=model)) > usual - 1


def test_upsampled_telephone_speech_improves():
    clean, noisy = (
        soxr.resample(soxr.resample(x, RATE, 8000), 8000, 48_000) for x in (CLEAN, NOISY)
    )
    assert si_sdr(clean, denoise(noisy, 48_000)) > si_sdr(clean, noisy) + 6


@pytest.mark.parametrize("balance", [0, -1, 0.25])
def test_channels_keep_their_image(model, balance):
    left, right = denoise(np.stack([NOISY, balance * NOISY], axis=1), RATE, model=model).T
    np.testing.assert_allclose(right, balance * left, atol=1e-5)
    np.testing.assert_allclose(left, denoise(NOISY, RATE, model=model), atol=1e-4)


@pytest.mark.parametrize(
    "lead",
    [
        np.zeros(30_000),
        np.r_[NOISY[:20_000], np.zeros(50_000)],
        hiss(40_000, 0.3),
        np.clip(NOISY * 40, -1, 1),
    ],
    ids=["silence", "gap", "other noise", "clipping"],
)
@pytest.mark.parametrize("offset", [0, 0.3])
def test_what_comes_before_does_not_spoil_what_follows(lead, offset):
    output = denoise(np.r_[lead, NOISY] + offset, RATE)[len(lead) :]
    # Speech that shares a window with a voice 30 dB louder is partly taken for its background.
    slack = 2 if lead.std() > 0.5 else 1
    assert si_sdr(CLEAN, output) > si_sdr(CLEAN, denoise(NOISY, RATE)) - slack


@pytest.mark.parametrize(("name", "seconds"), [("bundled", 3.4), ("best", 6.8)])
def test_a_model_hears_as_far_ahead_as_its_window_reaches(name, seconds):
    model, sound = anmf_cli.load_model(name), np.tile(NOISY, 2)

    def first_second(silent_from):
        cut = np.where(np.arange(len(sound)) < silent_from * RATE, sound, 0)
        parts = separate_samples(cut[None], RATE, model)
        return np.stack([denoise(cut, RATE, model=model), parts[0, 0]])[:, :RATE]

    whole = first_second(np.inf)
    np.testing.assert_array_equal(first_second(seconds + 0.1), whole)
    assert (abs(first_second(seconds - 0.3) - whole).max(axis=1) > 1e-5).all()


def test_there_are_no_steps_where_windows_meet():
    tone = np.sin(np.arange(300_000) * 0.05) * np.linspace(0.1, 1, 300_000)
    output = denoise(tone, RATE, max_attenuation=20)[2000:-2000]
    assert abs(np.diff(output, 2)).max() < 0.004


def test_integers_come_back_as_integers():
    output = denoise((NOISY * 2**15).astype(np.int16), RATE)
    assert output.dtype == np.int16
    np.testing.assert_allclose(output / 2**15, denoise(NOISY, RATE), atol=1e-4)


def test_an_array_on_its_side_is_refused():
    with pytest.raises(AnmfError, match=r"\(length, channels\); transpose"):
        denoise(np.zeros((2, 9000)), RATE)


def test_the_residual_and_the_output_add_up_to_the_input():
    denoise_file(NOISY_FILE, "out.wav", residual="rest.flac")
    np.testing.assert_allclose(load("out.wav") + load("rest.flac"), NOISY, atol=2**-14)


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_a_noise_sample_at_any_rate_is_used_and_does_no_harm(model, rate):
    tone = save("tone.wav", soxr.resample(NOISY - CLEAN, RATE, rate), rate)
    denoise_file(NOISY_FILE, "plain.wav", model=model)
    denoise_file(NOISY_FILE, "helped.wav", model=model, noise_sample=tone)
    assert not np.array_equal(load("plain.wav"), load("helped.wav"))
    assert si_sdr(CLEAN, load("helped.wav")) > si_sdr(CLEAN, load("plain.wav")) - 0.2
