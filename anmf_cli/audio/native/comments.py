"""Vorbis comments: the `KEY=value` tags of FLAC and Ogg."""

import struct

from anmf_cli.audio.native.stale import is_stale


def parse(data: bytes) -> tuple[bytes, list[bytes]]:
    """The encoder's name, and the comments that stay true of a new sound."""
    position = 4 + int.from_bytes(data[:4], "little")
    vendor, count = data[4:position], int.from_bytes(data[position : position + 4], "little")
    comments: list[bytes] = []
    position += 4
    while len(comments) < count and position < len(data):
        end = position + 4 + int.from_bytes(data[position : position + 4], "little")
        comments.append(data[position + 4 : end])
        position = end
    return vendor, [comment for comment in comments if not is_stale(comment.partition(b"=")[0])]


def pack(vendor: bytes, comments: list[bytes]) -> bytes:
    first, *rest = (struct.pack("<I", len(text)) + text for text in (vendor, *comments))
    return first + struct.pack("<I", len(rest)) + b"".join(rest)


def for_chapters(chapters: list[tuple[float, str]]) -> list[bytes]:
    """From each chapter's start in seconds, and its title."""
    comments = []
    for number, (seconds, title) in enumerate(chapters):
        minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        comments += [
            f"CHAPTER{number:03}={time}",
            *[f"CHAPTER{number:03}NAME={title}"] * bool(title),
        ]
    return [comment.encode() for comment in comments]
