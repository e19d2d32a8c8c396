"""Files as people have them."""

import struct
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from harness import CLEAN, NOISY, NOISY_FILE, RATE, damaged, ffmpeg, load, save, tool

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
    "a.webm": "-ar 48000", "a.au": "", "a.w64": "", "a.wv": "", "a.mov": "-c:a pcm_s16le",
    "a.mkv": "-c:a flac", "a.avi": "-c:a pcm_s16le",
}  # fmt: skip


@pytest.mark.filterwarnings("error", "ignore:.*does not keep")
@pytest.mark.parametrize("name", ENCODINGS)
def test_each_format_improves_like_plain_wav_whatever_it_is_called(name):
    ffmpeg("-i", NOISY_FILE, *ENCODINGS[name].split(), name)
    denoise_file(Path(name).rename("WRONG.TXT"), "out.wav")
    (output,), rate = read_audio(Path("out.wav"))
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


TRUNCATED = {
    **{f"a.{extension}": "" for extension in (
        "wav", "flac", "aiff", "caf", "au", "w64", "ogg", "opus", "mp3", "aac", "wv", "wma", "ts",
        "mka", "webm", "avi",
    )},
    "adpcm.wav": "-c:a adpcm_ms", "a.ac3": "-ar 48000", "a.m4a": "-movflags faststart",
    "bare.mp3": "-write_xing 0", "a.mov": "-c:a pcm_s16le -movflags faststart",
}  # fmt: skip


@pytest.mark.parametrize("name", TRUNCATED)
def test_a_truncated_file_gives_what_is_there_with_a_warning(name):
    ffmpeg("-i", NOISY_FILE, *TRUNCATED[name].split(), name)
    with warnings.catch_warnings(action="error"):
        whole, _ = read_audio(Path(name))
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 2 // 3 + 5])
    with pytest.warns(AnmfWarning, match=name):
        samples, _ = read_audio(Path(name))
    assert 0.45 < samples.shape[1] / whole.shape[1] < 0.75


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


@pytest.mark.parametrize(
    "name",
    ["a.wav", "a.flac", "a.aiff", "a.caf", "a.au", "a.w64", "a.ogg", "a.mp3", "a.m4a", "a.mka"],
)
def test_damaged_headers_give_a_named_error_or_a_result(name, bundled):
    ffmpeg("-i", NOISY_FILE, "-t", 0.3, "-movflags", "faststart", name)
    data, rng = Path(name).read_bytes(), np.random.default_rng(0)
    for _ in range(40):
        Path("bad").write_bytes(damaged(data, rng, 800 if name in ("a.m4a", "a.mka") else 120))
        try:
            with warnings.catch_warnings(action="ignore", category=AnmfWarning):
                denoise_file("bad", "out.wav", model=bundled)
                denoise_file("bad", f"bad-{name}", model=bundled)
        except AnmfError as error:
            assert "bad" in str(error) or "out.wav" in str(error)
        else:
            assert np.isfinite(read_audio(Path("out.wav"))[0]).all()


def test_64_bit_integers_are_read_and_written():
    ffmpeg("-i", NOISY_FILE, "-c:a", "pcm_s64le", "in.wav")
    np.testing.assert_array_equal(read_audio(Path("in.wav"))[0][0], NOISY)
    denoise_file("in.wav", "out.wav", max_attenuation=0)
    assert Path("out.wav").read_bytes() == Path("in.wav").read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["AIFF", "AU", "CAF", "W64", "NIST", "RF64"])
def test_a_header_that_counts_too_few_samples_is_not_believed(form):
    for name, samples in (("begun", NOISY[:RATE]), ("whole", NOISY)):
        soundfile.write(name, samples, RATE, "PCM_16", format=form)
    begun = Path("begun").read_bytes()
    Path("stale").write_bytes(begun + Path("whole").read_bytes()[len(begun) :])
    np.testing.assert_array_equal(read_audio(Path("stale"))[0][0], NOISY)


@pytest.mark.parametrize(
    ("form", "subtype", "endian"),
    [
        ("WAV", "PCM_24", "BIG"),
        ("CAF", "PCM_16", "LITTLE"),
        ("NIST", "ULAW", "FILE"),
        ("NIST", "PCM_16", "BIG"),
        ("CAF", "ALAC_16", "FILE"),
        ("AU", "G721_32", "FILE"),
        ("WAV", "GSM610", "FILE"),
    ],
)
def test_rare_encodings_are_read(form, subtype, endian):
    soundfile.write("rare", NOISY, RATE, subtype, endian, form)
    assert si_sdr(NOISY, read_audio(Path("rare"))[0][0, : len(NOISY)]) > (
        3 if subtype.startswith("G") else 30
    )


@pytest.mark.filterwarnings("error")
def test_amr_is_read():
    subprocess.run([tool("sox"), NOISY_FILE, "-r", "8000", "a.amr-nb"], check=True)
    (samples,), rate = read_audio(Path("a.amr-nb"))
    assert (
        len(samples) / rate == pytest.approx(len(NOISY) / RATE, abs=0.05) and samples.std() > 0.01
    )


def test_a_tag_that_is_not_utf_8_does_not_stop_a_file():
    ffmpeg("-i", NOISY_FILE, "-metadata", "title=caf\udce9", "a.mka")
    denoise_file("a.mka", "out.mka")
    denoise_file("a.mka", "out.wav")
    assert soundfile.SoundFile("out.wav").title == "café"
