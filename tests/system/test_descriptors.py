import subprocess
import tempfile
from pathlib import Path

import pytest
import soundfile
from harness import ANMF, NOISY, NOISY_FILE, load


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"])
def test_a_descriptors_name_reaches_the_callers_file(name):
    with tempfile.TemporaryFile(dir=".") as file, NOISY_FILE.open("rb") as source:
        subprocess.run([ANMF, "denoise", "/dev/stdin", name], stdin=source, stdout=file, check=True)
        file.seek(0)
        assert len(soundfile.read(file)[0]) == len(NOISY)
    assert not list(Path().iterdir())


def shell(line):
    return subprocess.run(["bash", "-c", f'"$0" {line}', ANMF, NOISY_FILE], capture_output=True)


@pytest.mark.parametrize("streams", [">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"])
def test_a_run_between_files_needs_no_stream(streams):
    result = shell(f'denoise "$1" out.flac {streams}')
    assert (result.returncode, result.stdout, len(load("out.flac"))) == (0, b"", len(NOISY))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('denoise "$1" - >&-', b"write stdout"),
        ("denoise - out.wav <&-", b"read stdin"),
        ("inspect >&-", b"write stdout"),
    ],
)
def test_data_that_a_closed_stream_cannot_carry_is_an_error(line, cause):
    result = shell(line)
    assert result.returncode == 1 and cause in result.stderr and b"Traceback" not in result.stderr
