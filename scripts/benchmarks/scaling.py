"""Time and peak memory as the input grows."""

import os
from pathlib import Path

import corpus

from benchmarks.processes import ANMF, run
from benchmarks.speed import noisy_speech


def _looped(source: Path, path: Path, minutes: int, *layout: object) -> Path:
    run("ffmpeg", "-y", "-stream_loop", -1, "-i", source, "-t", 60 * minutes, *layout, path)
    return path


def denoising(scratch: Path) -> None:
    source = noisy_speech(scratch, 360)
    corpus.print_row("input", "seconds", "peak MB", header=True)
    for minutes, rate, channels in (
        (6, 16_000, 1),
        (600, 16_000, 1),
        (6, 48_000, 2),
        (2, 192_000, 2),
        (1, 96_000, 8),
    ):
        path = _looped(source, scratch / "in.wav", minutes, "-ar", rate, "-ac", channels)
        cost = run(ANMF, "denoise", path, os.devnull)
        corpus.print_row(
            f"{minutes} min, {rate} Hz, {channels} ch",
            f"{cost.seconds:.1f}",
            f"{cost.megabytes:.0f}",
        )
    picture = (
        "-f",
        "lavfi",
        "-i",
        "testsrc2=s=160x120:d=60",
        "-b:a",
        "32k",
        "-preset",
        "ultrafast",
    )
    run("ffmpeg", "-t", 60, "-i", source, *picture, scratch / "minute.mp4")
    for minutes, kind in ((6, "mp4"), (120, "mp4"), (120, "mkv")):
        path = _looped(scratch / "minute.mp4", scratch / f"in.{kind}", minutes, "-c", "copy")
        cost = run(ANMF, "denoise", path, scratch / f"out.{kind}")
        corpus.print_row(
            f"{minutes} min of video, .{kind}", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"
        )


def training(scratch: Path) -> None:
    """Clean and noisy speech, each of the stated length, as one file."""
    sources = (
        corpus.write(scratch / "a", corpus.read("speech/speakers/1673")[:1]) / "0000.wav",
        noisy_speech(scratch, 360),
    )
    corpus.print_row("method", "minutes of each", "seconds", "peak MB", header=True)
    for minutes in (4, 40, 600):
        speech, noisy = (
            _looped(path, scratch / f"{i}.wav", minutes) for i, path in enumerate(sources)
        )
        for method in ("anmf", "deep") if minutes == 600 else ("anmf",):
            cost = run(ANMF, "train", speech, "--adversarial", noisy, "--method", method)
            corpus.print_row(method, minutes, f"{cost.seconds:.0f}", f"{cost.megabytes:.0f}")
