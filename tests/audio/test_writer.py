import json
import subprocess
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import CLEAN, NOISY, NOISY_FILE, RATE, ffmpeg, hiss, load, save, tool

from anmf_cli import AnmfError, AnmfWarning, denoise_file
from anmf_cli.audio import wav
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.reader import open_audio, read_audio
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import EXTENSIONS, create_audio

TITLE = "=[bold]Café: -take 1"


def probe(path):
    command = [tool("ffprobe"), "-v", "error", "-of", "json", "-show_streams", "-show_format", path]
    return json.loads(subprocess.check_output(command))


@pytest.mark.parametrize("extension", sorted(set(EXTENSIONS) - {".aac", ".webm"}))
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
    + [("flac", "PCM_S8"), ("flac", "PCM_24"), ("aiff", "PCM_24"), ("aiff", "FLOAT")],
)
def test_no_attenuation_gives_back_every_bit(extension, subtype):
    source = save(
        f"in.{extension}", np.random.default_rng(0).uniform(-1, 1, (5001, 3)), 22_050, subtype
    )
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


@pytest.mark.parametrize(
    ("channels", "name"), [(6, "a.m4a"), (8, "a.m4a"), (6, "a.opus"), (6, "a.ogg"), (4, "a.mka")]
)
def test_many_channels_keep_their_order(channels, name):
    pitches = [0.1, 0.2, 0.3, 0.02, 0.5, 0.6, 0.7, 0.8][:channels]  # The fourth is the subwoofer.
    tones = 0.3 * np.sin(np.outer(np.arange(RATE), pitches))
    denoise_file(save("in.wav", tones), name, max_attenuation=0)
    ffmpeg("-i", name, "-ar", RATE, "back.wav")
    for samples in (read_audio(Path(name))[0], load("back.wav").T[:, :RATE]):
        assert min(si_sdr(*pair) for pair in zip(tones.T, samples, strict=True)) > 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("extension", "delay"), [("mp4", 0), ("mp4", 0.5), ("mov", 0), ("mkv", 0.5), ("webm", 0)]
)
def test_a_video_keeps_its_picture_and_its_sync(extension, delay):
    source, output = f"in.{extension}", f"out.{extension}"
    picture = ("-f", "lavfi", "-i", "testsrc=d=9:s=64x48:r=10")
    ffmpeg(*picture, "-itsoffset", delay, "-i", NOISY_FILE, "-ar", 48_000, source)
    denoise_file(source, output)
    hashes = [
        ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "md5", "-")
        for path in (source, output)
    ]
    assert hashes[0] == hashes[1]
    on_timeline = (
        "-af",
        "aresample=16000:async=1:min_hard_comp=0.001:first_pts=0",
        "-f",
        "f32le",
        "-",
    )
    before, after = (
        np.frombuffer(ffmpeg("-i", path, *on_timeline), "f4") for path in (source, output)
    )
    cross = np.fft.irfft(np.fft.rfft(after, 2**18) * np.fft.rfft(before, 2**18).conj())
    assert min(cross.argmax(), 2**18 - cross.argmax()) <= RATE // 200
    with open_audio(Path(output)) as audio:
        assert audio.info.has_picture


def test_a_phone_videos_rotation_is_kept():
    ffmpeg("-f", "lavfi", "-i", "testsrc=d=1:s=64x48", "-i", NOISY_FILE, "flat.mp4")
    data = bytearray(Path("flat.mp4").read_bytes())
    quarter_turn = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    matrix = data.rindex(b"tkhd", 0, data.rindex(b"vmhd")) + 44
    data[matrix : matrix + 20] = quarter_turn
    Path("in.mp4").write_bytes(data)
    denoise_file("in.mp4", "out.mp4")
    assert probe("out.mp4")["streams"][0]["side_data_list"][0]["rotation"] == -90
