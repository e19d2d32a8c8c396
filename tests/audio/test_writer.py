import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import CLEAN, NOISY, NOISY_FILE, RATE, ffmpeg, hiss, load, save
from media import TITLE, probe

from anmf_cli import AnmfError, AnmfWarning, denoise_file
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.plain import wav
from anmf_cli.audio.reader import read_audio
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.targets import TARGETS
from anmf_cli.audio.writer import create_audio

# These cannot record their encoder's delay or the exact length.
UNTIMED = {
    ".aac", ".ac3", ".asf", ".eac3", ".flv", ".m2ts", ".mp2", ".mpeg", ".mpg", ".mts", ".ts",
    ".webm", ".wma", ".wmv",
}  # fmt: skip


@pytest.mark.parametrize("extension", sorted(set(TARGETS) - UNTIMED))
@pytest.mark.filterwarnings("ignore:.*does not keep the tag")
def test_each_format_keeps_length_and_alignment(extension):
    denoise_file(NOISY_FILE, f"out{extension.upper()}")
    (samples,), rate = read_audio(Path(f"out{extension.upper()}"))
    assert (len(samples), rate) == (len(NOISY), RATE)
    assert si_sdr(CLEAN, samples) > (9 if extension == ".mp3" else 11)  # MP3 drops the treble.


@pytest.mark.parametrize(
    ("extension", "subtype"),
    [
        ("wav", kind)
        for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
    ]
    + [("flac", "PCM_S8"), ("flac", "PCM_24"), ("aiff", "PCM_24"), ("aiff", "FLOAT")]
    + [("caf", "PCM_24"), ("au", "DOUBLE"), ("w64", "PCM_32"), ("nist", "PCM_16")],
)
def test_no_attenuation_gives_back_every_bit(extension, subtype):
    source = save(
        f"in.{extension}", np.random.default_rng(0).uniform(-1, 1, (5001, 3)), 22_050, subtype
    )
    extension = extension.replace("nist", "sph")
    denoise_file(source, f"out.{extension}", max_attenuation=0)
    assert soundfile.info(f"out.{extension}").subtype == subtype
    np.testing.assert_array_equal(soundfile.read(f"out.{extension}")[0], soundfile.read(source)[0])


@pytest.mark.parametrize("extension", ["wav", "flac", "ogg", "opus", "mp3", "m4a", "aiff"])
def test_tags_survive_as_text(extension):
    ffmpeg("-i", NOISY_FILE, "-metadata", f"title={TITLE}", "in.flac")
    denoise_file("in.flac", f"out.{extension}")
    denoise_file(f"out.{extension}", "back.wav")
    assert probe("back.wav")["format"]["tags"]["title"] == TITLE


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.au"])
@pytest.mark.parametrize("encoding", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "ULAW"])
def test_overshoot_clips_and_never_wraps(name, encoding):
    with create_audio(Path(name), AudioInfo(RATE, 1, encoding)) as write:
        write(np.array([[1.0, 1.7, -1.0, -30]], np.float32))
    np.testing.assert_allclose(load(name)[:4], [1, 1, -1, -1], atol=0.03)


def test_plain_wav_opens_in_the_standard_library():
    denoise_file(NOISY_FILE, "out.wav")
    with wave.open("out.wav") as output:
        assert output.getnframes() == len(NOISY)


def test_a_wav_past_the_riff_limit_becomes_rf64(monkeypatch):
    monkeypatch.setattr(wav, "_LARGEST_RIFF", 10_000)
    denoise_file(NOISY_FILE, "out.wav", max_attenuation=0)
    assert soundfile.info("out.wav").format == "RF64"
    np.testing.assert_array_equal(load("out.wav"), NOISY)


def test_one_huge_block_goes_into_ogg():
    with create_audio(Path("a.ogg"), AudioInfo(RATE, 1)) as write:
        write(hiss((1, 3_000_000)))
    assert soundfile.info("a.ogg").frames == 3_000_000


def test_a_rate_that_opus_lacks_is_resampled_with_a_warning():
    with pytest.warns(AnmfWarning, match="48000 Hz"):
        denoise_file(save("in.wav", hiss(44_100), 44_100), "out.opus")
    assert soundfile.info("out.opus").duration == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize(
    ("name", "cause"), [("a.mp3", "9 channels"), ("a.flac", "9 channels"), ("a.xyz", ".flac")]
)
def test_a_format_that_cannot_serve_is_refused_and_leaves_nothing(name, cause):
    with pytest.raises(AnmfError, match=f"{name}.*{cause}"):
        denoise_file(save("in.wav", hiss((100, 9))), name)
    assert [path.name for path in Path().iterdir()] == ["in.wav"]


@pytest.mark.filterwarnings("ignore:.*does not keep")
@pytest.mark.parametrize("extension", sorted(UNTIMED))
def test_the_other_formats_are_late_by_a_frame_or_two_at_most(extension):
    denoise_file(NOISY_FILE, f"out{extension}")
    (samples,), rate = read_audio(Path(f"out{extension}"))
    assert abs(len(samples) / rate - len(NOISY) / RATE) < 0.15


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.caf"])
def test_an_empty_recording_gives_a_file_that_opens(name):
    denoise_file(save("in.wav", np.zeros(0)), name)
    denoise_file(name, "again.wav")
    assert (probe(name)["streams"][0]["sample_rate"], len(load("again.wav"))) == (str(RATE), 0)


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a", "a.ogg", "a.opus"])
def test_a_format_that_cannot_be_empty_says_so(name):
    with pytest.raises(AnmfError, match=f"{name}.*no samples"):
        denoise_file(save("in.wav", np.zeros(0)), name)
    assert not Path(name).exists()


def test_a_depth_that_the_format_lacks_is_named_and_floats_are_not_clipped():
    source = save("in.wav", 30 * NOISY, subtype="FLOAT")
    with pytest.warns(AnmfWarning, match="depth of 32 bits"):
        denoise_file(source, "out.flac")
    denoise_file(source, "out.caf")
    assert load("out.caf").max() > 2
