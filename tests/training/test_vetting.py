"""Training cannot make things worse in silence."""

from pathlib import Path

import pytest
from harness import anmf

from anmf_cli import AnmfError, AnmfWarning, train
from anmf_cli.formats.recordings import list_recordings
from anmf_cli.training.vetting import LEAST_SNR, estimated_snr


@pytest.mark.parametrize(
    ("data", "meant"),
    [
        ({"speech": "noisy", "adversarial": "speech"}, "speech --adversarial noisy"),
        ({"speech": "noisy"}, "--adversarial noisy"),
        (
            {"speech": "noisy", "noise": "noise", "method": "nmf"},
            "--adversarial noisy --noise noise",
        ),
        ({"speech": "noisy", "paired": "speech"}, "speech --paired noisy"),
        ({"speech": "noise", "noise": "speech"}, "speech --noise noise"),
    ],
)
def test_noisy_speech_is_refused_with_the_call_that_was_meant(folders, data, meant):
    with pytest.raises(AnmfError, match=f"`anmf train {meant}`.*--force"):
        train(**data)


def test_the_user_can_insist(folders):
    Path("noisy").rename("my takes")
    assert "--adversarial 'my takes'" in anmf("train", "my takes", code=1).stderr
    assert not Path("anmf-model.npz").exists()
    anmf("train", "my takes", "--force", "--set", "steps=1")


@pytest.mark.parametrize("settings", [{"method": "nmf", "atoms": 2}, {"start": "none", "steps": 1}])
def test_a_model_that_trails_the_bundled_one_says_so_with_both_figures(folders, settings):
    with pytest.warns(AnmfWarning, match=r"scores -?[\d.]+ dB.*bundled model's [\d.]+ dB"):
        train("speech", noise="noise", **settings)


@pytest.mark.parametrize(
    "name",
    ["speakers/1272", "speakers/1673", "validation-expressive", "validation-languages", "fullband"],
)
def test_real_clean_speech_is_not_refused(shared, bundled, name):
    assert estimated_snr(list_recordings(shared.DATA / "speech" / name), bundled) > LEAST_SNR
