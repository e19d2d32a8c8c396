"""The delay in an MP3's first frame, against what ffmpeg itself writes."""

from pathlib import Path

import pytest
from harness import NOISY_FILE, ffmpeg

from anmf_cli.audio.native.xing import correct_delay


@pytest.mark.parametrize("options", ["-b:a 128k", "-q:a 5"])
def test_a_short_delay_is_corrected_with_its_checksum(options):
    path = Path("a.mp3")
    ffmpeg("-i", NOISY_FILE, "-ar", 44100, "-ac", 2, *options.split(), path)
    right = path.read_bytes()
    wrong, at = bytearray(right), right.index(b"Lavc") + 21
    assert wrong[at] << 4 | wrong[at + 1] >> 4 == 576
    wrong[at : at + 2] = 0x02, wrong[at + 1] | 0xF0
    wrong[at + 13 : at + 15] = b"??"
    path.write_bytes(wrong)
    with path.open("r+b") as file:
        correct_delay(file)
    assert path.read_bytes() == right
