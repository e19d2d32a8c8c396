"""Keeping decoded sound at the times that its container gives it."""

from collections.abc import Iterator

import numpy as np

from anmf_cli.audio.sound import BLOCK_SAMPLES
from anmf_cli.system.arrays import Array

TIMED_FORMS = ("asf", "avi", "flv", "matroska", "mov", "mp4", "mpeg", "mpegts", "mxf", "nut")

_LONGEST_HOLE_SECONDS = 3600
_LONGEST_OVERLAP_SECONDS = 0.5


def in_time(
    frames: Iterator[tuple[float | None, Array]], rate: int, form: str, has_picture: bool
) -> Iterator[Array]:
    """Fill holes with silence. Beside a picture, also drop what overlaps, as a player does.

    `frames` are each a time in seconds and samples (channels, length). A larger jump is a new
    clock, as where two files were joined.
    """
    longest_hole = rate * (10 if form in ("mpeg", "mpegts") else _LONGEST_HOLE_SECONDS)
    longest_overlap = rate * _LONGEST_OVERLAP_SECONDS * has_picture
    position, tolerance = None, 0.005 * rate
    for time, samples in frames:
        # Times are rounded, and some codecs' are off by part of a frame.
        tolerance = max(tolerance, min(0.75 * samples.shape[1], 0.03 * rate))
        if time is not None:
            jump = 0 if position is None else round(time * rate) - position
            if position is None or not -longest_overlap - tolerance <= jump <= longest_hole:
                position = round(time * rate)
            elif jump > tolerance:
                for left in range(jump, 0, -BLOCK_SAMPLES):
                    yield np.zeros((len(samples), min(left, BLOCK_SAMPLES)), samples.dtype)
                position += jump
            elif jump < -tolerance:
                samples = samples[:, -jump:]
        position = None if position is None else position + samples.shape[1]
        yield samples
