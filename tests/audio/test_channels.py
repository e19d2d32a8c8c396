"""Many channels keep their order, their layout and their band, or the call is refused."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from harness import ffmpeg, load, save
from media import probe

from anmf_cli import AnmfError, AnmfWarning, denoise_file
from anmf_cli.audio.reader import read_audio

RATE = 48_000


def tones(count, layout=None):
    hertz = 400.0 * np.arange(1, count + 1)
    if layout and ".1" in layout:
        hertz[3 if count > 4 else -1] = 60
    save("in.wav", 0.2 * np.sin(2 * np.pi * np.outer(np.arange(RATE // 2), hertz) / RATE), RATE)
    if layout:
        order = "|".join(map(str, range(count)))
        ffmpeg(
            "-i", Path("in.wav").rename("bare.wav"), "-af", f"channelmap={order}:{layout}", "in.wav"
        )
    return hertz


def check_tones(name, hertz):
    ffmpeg("-i", name, "-c:a", "pcm_f32le", "back.wav")
    for samples in (load("back.wav").T, read_audio(Path(name))[0]):
        turns = np.exp(-2j * np.pi * np.outer(hertz, np.arange(samples.shape[1])) / RATE)
        assert (abs((samples * turns).mean(axis=1)) > 0.07).all()


@pytest.mark.parametrize("name", ["a.m4a", "a.opus", "a.mka", "a.aac", "a.aiff"])
@pytest.mark.parametrize("count", [3, 5, 6])
def test_channels_without_labels_keep_their_order_and_their_band(count, name):
    hertz = tones(count)
    denoise_file(
        "in.wav", name, max_attenuation=0, bitrate=None if name == "a.aiff" else 64 * count
    )
    check_tones(name, hertz)


@pytest.mark.parametrize(
    "name", ["a.m4a", "a.opus", "a.ogg", "a.flac", "a.ac3", "a.caf", "a.mov", "a.w64"]
)
@pytest.mark.parametrize("layout", ["5.1", "quad"])
def test_a_layout_is_kept(layout, name):
    hertz = tones(6 if layout == "5.1" else 4, layout)
    try:
        denoise_file("in.wav", name, max_attenuation=0)
    except AnmfError as error:
        assert (layout, name) == ("quad", "a.m4a") and "cannot keep" in str(error)  # ALAC has none.
        return
    assert probe(name)["streams"][0]["channel_layout"].removesuffix("(side)") == layout
    check_tones(name, hertz)


def test_a_channel_is_never_given_to_a_subwoofer():
    tones(6)
    with (
        pytest.raises(AnmfError, match="6 channels whole"),
        warnings.catch_warnings(action="error"),
    ):
        denoise_file("in.wav", "a.ac3", allow_loss=True)


def test_a_layout_is_only_lost_when_that_is_allowed():
    hertz = tones(6, "5.1")
    with pytest.raises(AnmfError, match=r"layout.*--allow-loss"):
        denoise_file("in.wav", "a.au")
    with pytest.warns(AnmfWarning, match="layout"):
        denoise_file("in.wav", "a.au", max_attenuation=0, allow_loss=True)
    check_tones("a.au", hertz)
