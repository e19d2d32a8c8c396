"""Files as people have them."""

import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from harness import CLEAN, NOISY, NOISY_FILE, RATE, damaged, ffmpeg, load, save

from anmf_cli import AnmfError, AnmfWarning, denoise, denoise_file
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.reader import read_audio

ENCODINGS = {
    **{f"{codec}.wav": f"-c:a {codec}" for codec in (
        "pcm_u8", "pcm_s24le", "pcm_s32le", "pcm_s64le", "pcm_f32le", "pcm_f64le", "pcm_mulaw",
        "pcm_alaw", "adpcm_ms", "adpcm_ima_wav",
    )},
    "rf64.wav": "-rf64 always", "a.flac": "", "a.aiff": "", "a.caf": "", "a.ogg": "-q:a 6",
    "a.opus": "", "a.mp3": "-ar 44100 -q:a 2", "a.m4a": "", "alac.m4a": "-c:a alac",
    "a.webm": "-ar 48000",
}  # fmt: skip


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ENCODINGS)
def test_each_format_improves_like_plain_wav_whatever_it_is_called(name):
    ffmpeg("-i", NOISY_FILE, *ENCODINGS[name].split(), name)
    denoise_file(Path(name).rename("WRONG.TXT"), "out.wav")
    output, rate = soundfile.read("out.wav")
    output = soxr.resample(output, rate, RATE)
    assert 0 <= len(output) - len(CLEAN) <= (2048 if "adpcm" in name else 80)
    assert si_sdr(CLEAN, output[: len(CLEAN)]) > si_sdr(CLEAN, denoise(NOISY, RATE)) - 2


@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
)
def test_wav_samples_equal_libsndfiles(subtype):
    path = save("a.wav", np.stack([NOISY, -CLEAN], axis=1), subtype=subtype)
    np.testing.assert_array_equal(read_audio(path)[0].T, load(path))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 1000, 0x7FFFF000, 0xFFFFFFFF])
def test_an_unfinished_wav_is_read_to_its_end(size):
    data = bytearray(save("a.wav", NOISY).read_bytes())
    struct.pack_into("<I", data, 40, size)
    Path("a.wav").write_bytes(data)
    np.testing.assert_array_equal(read_audio(Path("a.wav"))[0][0], NOISY)


def test_metadata_after_the_samples_is_not_taken_for_sound():
    tags = b"INFOINAM" + struct.pack("<I", 4) + b"end\0"
    path = save("a.wav", NOISY)
    path.write_bytes(path.read_bytes() + b"LIST" + struct.pack("<I", len(tags)) + tags)
    denoise_file(path, "out.wav")
    with soundfile.SoundFile("out.wav") as output:
        assert (output.frames, output.title) == (len(NOISY), "end")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form", ["-f mp3 -q:a 5", "-f flac", "-f aiff", "-f wav -c:a adpcm_ms", "-f w64"]
)
def test_a_file_that_was_piped_without_a_length_is_read_to_its_end(form):
    Path("piped").write_bytes(ffmpeg("-i", NOISY_FILE, *form.split(), "-"))
    assert 0 <= read_audio(Path("piped"))[0].shape[1] - len(NOISY) < 2500


def test_ogg_files_joined_end_to_end_are_read_whole():
    Path("both.ogg").write_bytes(b"".join(ffmpeg("-i", NOISY_FILE, "-f", "ogg", "-") for _ in "ab"))
    assert read_audio(Path("both.ogg"))[0].shape[1] == pytest.approx(2 * len(NOISY), abs=2000)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.ogg", "a.opus", "a.mp3"])
def test_a_truncated_file_gives_what_is_there_with_a_warning(name):
    ffmpeg("-i", NOISY_FILE, name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 2 // 3])
    with pytest.warns(AnmfWarning, match=name):
        samples, _ = read_audio(Path(name))
    assert 0.45 < samples.shape[1] / len(NOISY) < 0.75


def test_nan_and_infinite_samples_are_zeroed_with_a_warning():
    path = save("a.wav", [0.5, np.nan, np.inf, -np.inf], subtype="FLOAT")
    with pytest.warns(AnmfWarning, match="NaN"):
        assert read_audio(path)[0].tolist() == [[0.5, 0, 0, 0]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\nreal.mp3\n#EXT-X-ENDLIST\n"),
        ("list.wav", "ffconcat version 1.0\nfile real.mp3\n"),
    ],
)
def test_a_playlist_is_not_followed(name, text):
    ffmpeg("-i", NOISY_FILE, "real.mp3")
    Path(name).write_text(text)
    with pytest.raises(AnmfError, match="not audio"):
        read_audio(Path(name))


def test_a_name_that_looks_like_a_url_is_a_file():
    ffmpeg("-i", NOISY_FILE, "-movie_timescale", RATE, "a.m4a")
    denoise_file(Path("a.m4a").rename("concat:a.m4a"), "pipe:1.m4a")
    assert read_audio(Path("pipe:1.m4a"))[0].shape == (1, len(NOISY))


def test_a_video_without_sound_says_so():
    ffmpeg("-f", "lavfi", "-i", "testsrc=d=0.2:s=64x48", "mute.mp4")
    with pytest.raises(AnmfError, match=r"mute\.mp4 has no audio track"):
        read_audio(Path("mute.mp4"))


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(10**9, 1, "sample rate"), (8000, 65, "65 channels")]
)
def test_a_header_past_the_limits_is_refused(rate, channels, cause):
    with pytest.raises(AnmfError, match=cause):
        read_audio(save("a.wav", np.zeros((4, channels)), rate))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.ogg", "a.mp3", "a.m4a"])
def test_damaged_headers_give_a_named_error_or_a_result(name, bundled):
    ffmpeg("-i", NOISY_FILE, "-t", 0.3, "-movflags", "faststart", name)
    data, rng = Path(name).read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        Path("bad").write_bytes(damaged(data, rng, 800 if name == "a.m4a" else 80))
        try:
            with warnings.catch_warnings(action="ignore", category=AnmfWarning):
                denoise_file("bad", "out.wav", model=bundled)
        except AnmfError as error:
            assert "bad" in str(error)
        else:
            assert np.isfinite(load("out.wav")).all()
