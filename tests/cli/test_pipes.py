import io
import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import ANMF, NOISY, NOISY_FILE, anmf, ffmpeg, load, save, tool, wait_for

from anmf_cli import denoise_file
from anmf_cli.audio.pcm import RAW_ENCODINGS

RAW = "--raw s16le --rate 16000"


@pytest.fixture
def expected():
    denoise_file(NOISY_FILE, "expected.wav")
    return load("expected.wav")


@pytest.mark.parametrize(
    "pipeline",
    [
        "ffmpeg -v error -i in.wav -f wav - | anmf denoise - - | ffmpeg -v error -i - out.wav",
        "ffmpeg -v error -i in.wav -f flac - | anmf denoise - - | sox -t wav - out.wav",
        "sox in.wav -t raw - | sox -t s16 -r 16k - -t wav - | anmf denoise - out.wav",
        "sox in.wav -t aiff - | anmf denoise - out.wav",
        f"sox in.wav -t raw - | anmf denoise - - {RAW} | sox -t s16 -r 16k - out.wav",
        "anmf denoise - - < in.wav > out.wav",
        "anmf denoise <(cat in.wav) out.wav",
        "mkfifo a b.wav; cat in.wav > a & sox -t wav b.wav out.wav & anmf denoise a b.wav; wait",
    ],
)
def test_a_pipeline_gives_the_samples_of_the_file_route(pipeline, expected):
    tool("ffmpeg"), tool("sox")
    save("in.wav", NOISY)
    path = f"{Path(ANMF).parent}:{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-eo", "pipefail", "-c", pipeline],
        check=True,
        timeout=120,
        env={**os.environ, "PATH": path},
    )
    np.testing.assert_array_equal(load("out.wav"), expected)


@pytest.mark.parametrize("form", ["wav", "flac", "s16le"])
def test_output_starts_within_the_stated_delay_from_input_in_odd_pieces(form, expected):
    data = ffmpeg("-i", NOISY_FILE, "-f", form, "-")
    # 3.5 s for samples as they are. FLAC's parser looks some frames further ahead.
    pause = len(data) * (80_000 if form == "flac" else 56_000) // len(NOISY)
    command = [ANMF, "denoise", "-", "-", *(RAW.split() if form == "s16le" else [])]
    received = bytearray()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        pieces = iter(lambda: process.stdout.read(9999), b"")
        listener = threading.Thread(target=lambda: [received.extend(piece) for piece in pieces])
        listener.start()
        try:
            for start, stop in [(0, 1), (1, 7), (7, 45), (45, 1001), (1001, pause)]:
                process.stdin.write(data[start:stop])
            wait_for(lambda: len(received) > 80_000, 30)
            process.stdin.write(data[pause:])
        finally:
            process.stdin.close()
            listener.join()
    output = (
        np.frombuffer(received, "<i2") / 2**15
        if form == "s16le"
        else soundfile.read(io.BytesIO(received))[0]
    )
    np.testing.assert_array_equal(output, expected)


def test_a_closed_reader_ends_the_run_quietly():
    command = [ANMF, "denoise", save("in.wav", np.tile(NOISY, 4)), "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert process.stderr.read() == b"Model: bundled\n"
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "stdin is empty"), (b"hello " * 999, "stdin is not audio")]
)
def test_a_pipe_without_audio_says_so(data, cause):
    assert cause in anmf("denoise", "-", "out.wav", input=data, code=1).stderr


@pytest.mark.parametrize(
    "options",
    ["a.mp3", "-ar 44100 -q:a 4 a.mp3", "a.flac", "a.m4a", "a.opus", "-c:a adpcm_ms a.wav"],
)
def test_a_piped_file_gives_the_samples_and_the_tags_that_it_gives_by_name(options):
    ffmpeg("-i", NOISY_FILE, *options.split())
    source = Path(options.split()[-1])
    denoise_file(source, "named.flac")
    assert "warning" not in anmf("denoise", "-", "piped.flac", input=source.read_bytes()).stderr
    assert Path("piped.flac").read_bytes() == Path("named.flac").read_bytes()


@pytest.mark.parametrize("encoding", RAW_ENCODINGS)
def test_headerless_samples_come_back_in_their_own_layout(encoding):
    data = ffmpeg("-i", NOISY_FILE, "-t", 0.5, "-ac", 2, "-f", encoding, "-")
    flags = ["--raw", encoding, "--rate", 16_000, "--channels", 2, "--max-attenuation", 0]
    output = anmf("denoise", "-", "-", *flags, input=data).stdout
    before, after = (
        ffmpeg("-f", encoding, "-i", path, "-f", "f32le", "-")
        for path, own in (("in", data), ("out", output))
        if Path(path).write_bytes(own)
    )
    assert after == before
