"""The same file back, with only the noise gone: one property, over a matrix of files."""

import re
from pathlib import Path

import numpy as np
import pytest
from harness import CLEAN, NOISY, RATE, anmf, ffmpeg, level
from media import PICTURE, SOUND, TITLE, account, as_played, lag, make, packets, probe, tags_of

from anmf_cli import AnmfError, AnmfWarning, denoise_file, denoise_folder
from anmf_cli.audio.metrics import si_sdr

FILM = "picture dub subtitles chapters language"
MATRIX = {
    "a.wav": ("", "-c:a pcm_s24le -write_bext 1 -metadata time_reference=172800000"),
    "rf64.wav": ("", "-rf64 always -c:a pcm_f32le"),
    "adpcm.wav": ("", "-c:a adpcm_ms"),
    "a.aiff": ("cover chapters", "-write_id3v2 1 -c:a pcm_s24be"),
    "little.aiff": ("", "-c:a pcm_s16le"),
    "a.caf": ("", "-c:a pcm_f32le"),
    "a.w64": ("", ""),
    "a.au": ("", "-c:a pcm_mulaw"),
    "a.flac": ("cover", "-sample_fmt s32"),
    "a.wv": ("", ""),
    "a.tta": ("", ""),
    "a.mp3": ("cover chapters", "-ar 44100 -b:a 64k -id3v2_version 3 -write_id3v1 1"),
    "variable.mp3": ("", "-ar 44100 -q:a 5"),
    "a.mp2": ("", "-b:a 48k"),
    "a.ogg": ("chapters", "-ar 44100 -q:a 2"),
    "flac.oga": ("", ""),
    "opus.ogg": ("", "-c:a libopus -b:a 32k"),
    "a.opus": ("chapters", "-b:a 24k"),
    "a.aac": ("", "-b:a 32k -write_id3v2 1"),
    "a.ac3": ("", "-ar 48000 -b:a 96k"),
    "a.wma": ("", "-b:a 32k"),
    "a.m4a": ("cover chapters language", "-ar 44100 -b:a 48k -movflags faststart"),
    "alac.m4a": ("", "-c:a alac -sample_fmt s32p"),
    "a.mka": ("dub chapters poster", "-c:a flac"),
    "a.mp4": (FILM, "-c:s mov_text -aspect 16:9 -color_primaries bt709 -color_trc bt709"),
    "fragments.mp4": ("picture", "-movflags frag_keyframe+empty_moov+delay_moov -brand isom"),
    "hevc.mov": (
        "picture",
        "-c:v libx265 -x265-params log-level=none -tag:v hvc1 -movflags use_metadata_tags",
    ),
    "camera.mov": (
        "picture dub",
        "-c:a pcm_s24be -c:v prores -pix_fmt yuv422p10le -timecode 01:02:03:04",
    ),
    "a.3gp": ("picture", "-c:a aac -c:v mpeg4"),
    "a.mkv": (f"{FILM} font", "-c:a aac -aspect 16:9 -colorspace bt709 -color_range tv"),
    "vorbis.mkv": ("picture dub", "-c:a libvorbis"),
    "vorbis.webm": ("picture", "-c:a libvorbis -ar 44100 -deadline realtime -aspect 16:9"),
    "pcm.mkv": ("picture poster", "-c:a pcm_s16le"),
    "a.webm": ("picture subtitles", "-ar 48000 -b:a 32k -deadline realtime"),
    "a.avi": ("picture", "-ar 44100 -b:a 64k"),
    "a.ts": ("picture dub language", "-c:a aac -c:v libx264"),
    "a.m2ts": ("picture", "-c:a ac3 -ar 48000 -c:v libx264"),
    "a.flv": ("picture", "-c:a aac -c:v libx264"),
    "a.wmv": ("picture", ""),
    "a.mpg": ("picture", "-r 25 -ar 32000 -b:a 64k"),
}
LOSSLESS = ("pcm", "flac", "alac", "wavpack", "tta")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MATRIX)
def test_all_but_the_noise_is_as_it_was(name):
    source, output = make(name, *MATRIX[name]), Path(f"out-{name}")
    denoise_file(source, output)
    assert account(output) == account(source)
    cleaned, *others = probe(source)["streams"]
    sound_shift = packets(output, 0)[0][0] - packets(source, 0)[0][0]
    for index in (s["index"] for s in others if packets(source, s["index"])):
        (times, hashes), (new_times, new_hashes) = (
            zip(*packets(p, index), strict=True) for p in (source, output)
        )
        assert new_hashes == hashes
        assert np.ptp(np.subtract(new_times, times)) < 1.5
        assert abs(new_times[0] - times[0] - sound_shift) < 150
    before, after = as_played(source), as_played(output)
    frame = 1000 * 2048 / int(cleaned["sample_rate"])
    assert lag(before, after) <= (0 if cleaned["codec_name"].startswith(LOSSLESS) else frame)
    assert level(after[2000:5000]) < level(before[2000:5000]) - 10
    if not cleaned["codec_name"].startswith(LOSSLESS):
        assert output.stat().st_size == pytest.approx(source.stat().st_size, rel=0.25)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("extension", ["flac", "ogg", "opus", "mp3", "m4a", "mka", "wav", "aiff"])
@pytest.mark.parametrize("source", ["a.mp3", "a.m4a"])
def test_another_format_gets_the_tags_the_cover_and_the_chapters(source, extension):
    made = make(source, "cover chapters", "-metadata artist=Ann")
    denoise_file(made, f"between.{extension}")
    denoise_file(f"between.{extension}", "back.mp3")
    assert tags_of("back.mp3").items() >= {"title": TITLE, "artist": "Ann"}.items()
    assert tags_of("back.mp3").get("mood") == tags_of(made).get("mood")
    assert [one["tags"]["title"] for one in probe("back.mp3")["chapters"]] == ["Één", "Two"]
    assert packets("back.mp3", "v")[0][1] == packets(made, "v")[0][1]


def test_all_that_is_lost_is_named_in_one_warning():
    with pytest.warns(AnmfWarning) as caught:
        denoise_file(make("a.mkv", f"{FILM} font"), "out.au")
    (message,) = (str(warning.message) for warning in caught)
    for name in (
        "out.au",
        "picture",
        "sound track (fra)",
        "subtitles (nld)",
        "chapters",
        "words.srt",
        "mood",
    ):
        assert name in message


def test_a_file_is_not_replaced_by_one_that_holds_less():
    path = make("a.mkv", "picture", "-c:a dca -ar 48000 -strict -2")
    before = path.read_bytes()
    assert "codec dts" in (refusal := anmf("denoise", path, path, code=1).stderr)
    assert "--allow-loss" in refusal and path.read_bytes() == before
    with pytest.raises(AnmfError, match="would lose"):
        denoise_folder(".", ".")
    assert "does not keep" in anmf("denoise", path, path, "--allow-loss").stderr
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize(
    ("flags", "cleaned"), [({}, [1]), ({"track": 1}, [0]), ({"track": "ALL"}, [0, 1])]
)
@pytest.mark.parametrize("name", ["a.mkv", "a.mov"])
def test_the_players_track_is_cleaned_unless_others_are_named(name, flags, cleaned):
    codec = "-c:a pcm_s16le -disposition:a:0 0 -disposition:a:1 default"
    ffmpeg(*PICTURE, *SOUND, "-map", 0, "-map", 1, "-map", 1, *codec.split(), name)
    denoise_file(name, f"out-{name}", residual=f"rest-{name}", **flags)
    for track in (0, 1):
        before, kept, removed = (
            as_played(f"{n}{name}", track=track) for n in ("", "out-", "rest-")
        )
        if track in cleaned:
            assert si_sdr(CLEAN[: len(kept)], kept) > 10
            np.testing.assert_allclose(kept + removed, before, atol=1e-4)
        else:
            np.testing.assert_array_equal(kept, before)
    assert packets(f"rest-{name}", "v") == packets(name, "v")


def test_a_track_that_is_not_there_lists_those_that_are():
    path = make("a.mka", "dub language")
    with pytest.raises(AnmfError, match=r"no sound track 3, only 1 \(deu\), 2 \(fra\)"):
        denoise_file(path, "out.mka", track=3)
    with pytest.raises(AnmfError, match="holds one sound track"):
        denoise_file(path, "out.wav", track="all")


TIMES = {
    "hole": ([], ["-af", "aselect='not(between(t,2,2.5))'"]),
    "late": (["-itsoffset", 0.7], []),
    "overlap": ([], ["-af", "asetpts='PTS-gt(T,2)*0.015/TB*floor(T*2-3)'"]),
    "variable rate": ([], ["-vf", "select='lt(mod(n,7),3)'", "-vsync", "vfr"]),
}


@pytest.mark.parametrize("case", [*TIMES, "edit list"])
@pytest.mark.parametrize(
    ("source", "output"), [("mkv", "mkv"), ("mp4", "mp4"), ("ts", "mp4"), ("mp4", "mkv")]
)
def test_the_sound_keeps_its_place_against_the_picture(source, output, case):
    early, late = TIMES.get(case, ([], []))
    picture = [word.replace("d=3", "d=7") for word in PICTURE]
    codecs = ["-ar", 48_000, "-c:a", "aac", "-c:v", "libx264", "-g", 10]
    ffmpeg(*picture, *early, *SOUND[2:], *late, *codecs, path := f"a.{source}")
    if case == "edit list":
        ffmpeg("-ss", 1.23, "-i", path, "-c", "copy", path := f"cut.{source}")
    denoise_file(path, result := f"out.{output}")

    def beside_picture(name):
        shift = min(packets(name, "v"))[0]
        return np.roll(as_played(name, "-copyts"), -round(shift * RATE / 1000))

    before, after = beside_picture(path), beside_picture(result)
    for stretch in (slice(RATE, 2 * RATE), slice(4 * RATE, 5 * RATE)):
        assert lag(before[stretch], after[stretch]) <= 22


def test_a_phone_videos_rotation_and_unknown_tracks_are_kept():
    data = bytearray(make("flat.mov", "picture", "-timecode 00:00:01:00").read_bytes())
    matrix = data.rindex(b"tkhd", 0, data.rindex(b"vmhd")) + 44
    data[matrix : matrix + 20] = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    entry = data.index(b"tmcd", data.rindex(b"stsd"))
    data[entry : entry + 4] = b"mebx"
    Path("in.mov").write_bytes(data + b"\0\0\0\x10sefdtrailer!")
    denoise_file("in.mov", "out.mov")
    assert account("out.mov") == account("in.mov")
    assert Path("out.mov").read_bytes().endswith(b"trailer!")
    with pytest.warns(AnmfWarning, match="data track"):
        denoise_file("in.mov", "out.mp4")
    assert probe("out.mp4")["streams"][1]["side_data_list"][0]["rotation"] == -90


@pytest.mark.parametrize(
    ("name", "codec"), [("a.m4a", "alac"), ("a.mov", "pcm_s16le"), ("a.mkv", "flac")]
)
def test_lossless_stays_lossless_unless_a_bit_rate_is_given(name, codec):
    denoise_file(SOUND[-1], name, max_attenuation=0)
    assert probe(name)["streams"][0]["codec_name"] == codec
    np.testing.assert_array_equal(as_played(name), NOISY)
    denoise_file(SOUND[-1], name, bitrate="40k")
    assert 8 * Path(name).stat().st_size / (len(NOISY) / RATE) == pytest.approx(40_000, rel=0.25)


def test_a_bit_rate_that_cannot_be_followed_is_named():
    for name, cause in (("a.flac", "no bit rate"), ("a.mp3", "160 kbit/s")):
        with pytest.warns(AnmfWarning, match=cause):
            denoise_file(SOUND[-1], name, bitrate=320)


def test_a_damaged_file_is_not_replaced_by_what_could_be_read_of_it():
    path = make("a.flac")
    path.write_bytes(cut := path.read_bytes()[:-9999])
    with pytest.raises(AnmfError, match="could not be read"), pytest.warns(AnmfWarning):
        denoise_file(path, path)
    assert path.read_bytes() == cut


@pytest.mark.filterwarnings("error")
def test_subtitles_of_text_pass_between_containers():
    with pytest.warns(AnmfWarning, match="does not keep the subtitles' styles$"):
        denoise_file(make("a.mkv", "picture subtitles"), "b.mp4")
    denoise_file("b.mp4", "c.mkv")
    texts = [
        ffmpeg("-copyts", "-i", name, "-f", "srt", "-") for name in ("a.mkv", "b.mp4", "c.mkv")
    ]
    assert (
        b"hello" in texts[0] and len({re.sub(rb"<.*?>|,\d+|\s", b"", text) for text in texts}) == 1
    )
    assert probe("c.mkv")["streams"][2]["tags"]["language"] == "nld"
