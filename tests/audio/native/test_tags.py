"""Tags and chunks that FFmpeg does not know are kept, and those about the old sound are not."""

import struct
from pathlib import Path

import pytest
from harness import NOISY, anmf, ffmpeg, load, save
from media import make, tags_of

from anmf_cli import AnmfWarning, denoise_file
from anmf_cli.audio.native import itunes


def chunk(kind, body):
    return struct.pack("<4sI", kind, len(body)) + body + bytes(len(body) % 2)


def field_recording():
    bext = bytearray(602)
    bext[338:348] = struct.pack("<QH", 172_800_000, 2)
    bext[412:414] = struct.pack("<h", -2300)
    before = chunk(b"bext", bext) + chunk(b"PEAK", bytes(16))
    after = chunk(b"iXML", b"<BWFXML><SCENE>12A</SCENE></BWFXML>") + chunk(b"MD5 ", bytes(16))
    after += chunk(b"cue ", struct.pack("<III4sIII", 1, 1, 99, b"data", 0, 0, 99)) + chunk(
        b"odd!".replace(b"!", b"1"), b"x"
    )
    body = before + save("plain.wav", NOISY).read_bytes()[12:] + after
    Path("in.wav").write_bytes(chunk(b"RIFF", b"WAVE" + body))
    return Path("in.wav").read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_piped", [False, True])
def test_a_wavs_chunks_survive_less_its_peaks_loudness_and_checksum(is_piped):
    old = field_recording()
    anmf("denoise", "-", "out.wav", input=old) if is_piped else denoise_file("in.wav", "out.wav")
    new = Path("out.wav").read_bytes()
    for kind in (b"iXML", b"cue ", b"odd1"):
        start = old.rindex(kind)
        assert old[start : start + 8 + old[start + 4]] in new
    assert b"PEAK" not in new and b"MD5 " not in new
    assert new[new.index(b"bext") + 8 + 412 :][:2] == b"\xff\x7f"
    assert tags_of("out.wav")["time_reference"] == "172800000"
    assert int.from_bytes(new[4:8], "little") == len(new) - 8 and len(load("out.wav")) == len(NOISY)


def test_a_time_stamp_passes_through_flac_and_unknown_chunks_are_named():
    field_recording()
    with pytest.warns(AnmfWarning, match="iXML chunk; the odd1 chunk"):
        denoise_file("in.wav", "between.flac")
    denoise_file("between.flac", "back.wav")
    assert b"bext" in Path("back.wav").read_bytes()
    assert tags_of("back.wav")["time_reference"] == "172800000"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.flac", "a.ogg", "a.opus", "a.mp3", "a.wv", "a.mka", "a.caf"])
def test_replaygain_is_dropped(name):
    make(name, "", "-metadata REPLAYGAIN_TRACK_GAIN=-3dB -metadata R128_TRACK_GAIN=9")
    assert "replaygain_track_gain" in tags_of(name)
    denoise_file(name, name)
    assert "mood" in tags_of(name) and not [key for key in tags_of(name) if "gain" in key]


def test_an_m4as_freeform_tags_survive_less_replaygain():
    with make("a.m4a").open("r+b") as file:
        itunes.add_freeform(file, {"MusicBrainz Id": "42", "replaygain_track_gain": "-3 dB"})
    assert tags_of("a.m4a")["replaygain_track_gain"] == "-3 dB"
    denoise_file("a.m4a", "a.m4a")
    assert tags_of("a.m4a")["musicbrainz id"] == "42" and "replaygain_track_gain" not in tags_of(
        "a.m4a"
    )


def test_a_tag_that_repeats_stays_two_tags():
    flac = make("a.flac", "", "-metadata artist=Ann -metadata artisx=Bob").read_bytes()
    Path("a.flac").write_bytes(flac.replace(b"artisx", b"artist"))
    denoise_file("a.flac", "a.flac")
    assert b"artist=Ann" in (new := Path("a.flac").read_bytes()) and b"artist=Bob" in new


@pytest.mark.filterwarnings("error")
def test_a_tag_of_many_ogg_pages_survives():
    Path("long.txt").write_text(";FFMETADATA1\nlyrics=" + "la " * 50_000 + "la")
    ffmpeg("-i", make("a.wav"), "-i", "long.txt", "-map_metadata", 1, "a.opus")
    denoise_file("a.opus", "out.opus")
    assert tags_of("out.opus")["lyrics"] == tags_of("a.opus")["lyrics"]
    assert len(load("out.opus")) == len(load("a.opus"))


def test_an_mp3s_unknown_frames_and_trailing_tags_survive_byte_for_byte():
    frame = b"GEOB" + struct.pack(">IH", 9, 0) + b"\0cues\0\0\0!"
    id3 = b"ID3\3\0\0" + struct.pack(">I", len(frame)) + frame
    item = struct.pack("<II", 3, 0) + b"Key\0abc"
    trailer = (
        item
        + struct.pack("<8s4I8x", b"APETAGEX", 2000, 32 + len(item), 1, 0)
        + b"TAGold".ljust(128, b"\0")
    )
    Path("in.mp3").write_bytes(id3 + make("a.mp3", "", "-id3v2_version 0").read_bytes() + trailer)
    denoise_file("in.mp3", "out.mp3")
    new = Path("out.mp3").read_bytes()
    assert new.startswith(id3) and new.endswith(trailer)
    with pytest.warns(AnmfWarning, match="GEOB; the APE tag"):
        denoise_file("in.mp3", "out.flac")
