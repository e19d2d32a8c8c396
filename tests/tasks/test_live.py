import os
import select
import subprocess

import numpy as np
import pytest
import soxr
from harness import ANMF, CLEAN, NOISY, RATE, anmf, ffmpeg, hiss, level, load, save
from hypothesis import given
from hypothesis import strategies as st

from anmf_cli import AnmfError, LiveDenoiser, denoise, load_model, save_model, separate, train
from anmf_cli.audio.metrics import si_sdr

WIDE = soxr.resample(NOISY[:24_000], RATE, 48_000)


@pytest.fixture(scope="module")
def model():
    return load_model("live")


def aligned(samples, rate, **options):
    denoiser = LiveDenoiser(rate, **options)
    padded = np.concatenate([samples, np.zeros_like(samples[: denoiser.delay])])
    return denoiser.process(padded)[denoiser.delay :]


@given(st.integers(0, len(WIDE) - 1))
def test_no_output_depends_on_input_later_than_the_delay(model, cut):
    changed = np.concatenate([WIDE[:cut], hiss(len(WIDE) - cut, 0.3)])
    first, second = (LiveDenoiser(48_000, model=model).process(x) for x in (WIDE, changed))
    np.testing.assert_array_equal(first[:cut], second[:cut])


@given(st.lists(st.integers(0, len(WIDE)), max_size=30), st.sampled_from([333, 768, 10**6]))
def test_the_result_does_not_depend_on_how_the_input_is_cut(model, cuts, step):
    muted = WIDE * (abs(np.arange(len(WIDE)) - 40_000) > 4000)
    blocks = np.split(muted, sorted([*cuts, *range(0, len(WIDE), step)]))
    denoiser = LiveDenoiser(48_000, model=model)
    outputs = [denoiser.process(block) for block in blocks]
    assert [*map(len, outputs)] == [*map(len, blocks)]
    whole = LiveDenoiser(48_000, model=model).process(muted)
    np.testing.assert_allclose(np.concatenate(outputs), whole, atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 11_025, 16_000, 22_050, 37_800, 44_100, 48_000, 96_000])
def test_every_rate_is_cleaned_within_32_ms_and_a_file_stays_aligned(rate):
    clean, noisy = (soxr.resample(x[:80_001], RATE, rate) for x in (CLEAN, NOISY))
    anmf("denoise", save("in.wav", noisy, rate, "FLOAT"), "out.wav", "--live")
    assert LiveDenoiser(rate).delay <= 0.032 * rate
    assert si_sdr(clean, load("out.wav")) > si_sdr(clean, noisy) + 4
    np.testing.assert_allclose(aligned(noisy, rate), load("out.wav"), atol=1e-5)


@pytest.mark.parametrize("form", ["s16le", "wav"])
def test_a_pipe_that_is_fed_10_ms_at_a_time_is_never_32_ms_behind(form):
    data = ffmpeg("-i", save("in.wav", WIDE, 48_000), "-f", form, "-")
    head = len(data) - 2 * len(WIDE)
    flags = ["--raw", form, "--rate", "48000"] * (form != "wav")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([ANMF, "denoise", "-", "-", "--live", *flags], **pipes) as process:
        process.stdin.write(data[:head])
        received = b""
        for sent in range(960, 2 * len(WIDE) + 1, 960):
            process.stdin.write(data[head + sent - 960 : head + sent])
            start = received.find(b"data") + 8 if head else 0
            while len(received) - start < sent - 2 * 32 * 48:
                assert select.select([process.stdout], [], [], 60)[0], sent
                received += (piece := os.read(process.stdout.fileno(), 2**16))
                assert piece
        process.stdin.close()
        received += process.stdout.read()
    output = np.frombuffer(received[start:], "<i2") / 2**15
    np.testing.assert_allclose(output, aligned(load("in.wav"), 48_000), atol=1e-4)


def test_blocks_keep_their_shape_and_type_and_a_limit_of_nothing_only_delays():
    stereo = (np.stack([NOISY, CLEAN], axis=1)[:9000] * 2**15).astype(np.int16)
    output = aligned(stereo, RATE, max_attenuation=0)
    assert output.dtype == np.int16
    np.testing.assert_array_equal(output, stereo)
    denoiser = LiveDenoiser(RATE)
    denoiser.process(stereo)
    with pytest.raises(AnmfError, match="first had 2"):
        denoiser.process(NOISY)


def test_separate_channels_are_each_what_they_would_be_alone():
    stereo = np.stack([NOISY, hiss(len(NOISY))], axis=1)[:30_000]
    together = aligned(stereo, RATE, separate_channels=True)
    for channel in range(2):
        np.testing.assert_allclose(
            together[:, channel], aligned(stereo[:, channel], RATE), atol=1e-5
        )


def test_the_first_word_is_kept():
    word = CLEAN[np.argmax(abs(CLEAN) > 0.05) :][: RATE // 3]
    assert level(aligned(word, RATE)) > level(word) - 1


def test_steady_noise_is_down_within_a_second_of_its_start_or_a_change():
    rumble = np.convolve(hiss(3 * RATE, 0.02, 1), np.hanning(12), "same")
    noise = np.concatenate([hiss(3 * RATE, 0.002), rumble, np.zeros(RATE), hiss(3 * RATE, 0.1)])
    output = aligned(noise, RATE)
    for start in (0, 3, 7):
        after = slice(int((start + 0.9) * RATE), int((start + 1.1) * RATE))
        assert level(output[after]) < level(noise[after]) - 15


def test_mutes_clipping_and_absurd_samples_leave_no_trace(model):
    fresh, worn = LiveDenoiser(RATE, model=model), LiveDenoiser(RATE, model=model)
    for block in (NOISY[:25_600] * 1e30, np.zeros(25_600), (NOISY[:25_600] * 50).clip(-1, 1)):
        assert np.isfinite(worn.process(block)).all()
    for _ in range(6):
        first, second = fresh.process(NOISY), worn.process(NOISY)
    assert si_sdr(first, second) > 30


def test_a_live_model_separates_into_parts_that_sum(model):
    parts = separate(NOISY, RATE, model=model)
    np.testing.assert_allclose(sum(parts.values()), NOISY, atol=1e-6)
    assert si_sdr(denoise(NOISY, RATE, model=model), parts["speech"]) > 30


def test_a_model_that_looks_ahead_is_refused_or_passed_over(bundled):
    save_model(bundled, "anmf-model.npz")
    call = ("denoise", save("in.wav", NOISY[:9000]), "out.wav", "--live")
    assert "--adversarial noisy/ --live" in anmf(*call, "-m", "anmf-model.npz", code=1).stderr
    assert "Model: live (anmf-model.npz was not" in anmf(*call).stderr
    with pytest.raises(AnmfError, match="looks ahead"):
        LiveDenoiser(RATE, model=bundled)
    with pytest.raises(AnmfError, match="from a live model"):
        train(CLEAN, sample_rate=RATE, live=True, start="bundled")


@pytest.mark.parametrize("flags", ["", "--only-this-voice", "--start none --set atoms=8"])
def test_training_for_live_makes_a_live_model(folders, flags):
    call = f"train speech --adversarial noisy --live --set steps=2 {flags}"
    assert "Next: anmf live" in anmf(*call.split()).stderr
    output = aligned(NOISY, RATE, model="anmf-model.npz")
    assert si_sdr(CLEAN, output) > (0 if "none" in flags else 10)
