"""The freeform tags of an MP4 file, which FFmpeg reads and does not write."""

from typing import BinaryIO

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native.boxes import Box, read_movie, spans
from anmf_cli.audio.native.stale import is_stale


def drop_stale(movie: Box) -> None:
    for items in movie.all(b"udta", b"meta", b"ilst"):
        items.children = [item for item in items.children if not is_stale(_name(item))]
    for data in movie.all(b"trak", b"udta"):
        data.drop(b"ludt")  # Loudness.


def add_freeform(file: BinaryIO, tags: dict[str, str]) -> None:
    """Add tags to a file that ends in its moov box, as FFmpeg's do."""
    movie, top = read_movie(ByteSource(file))
    for items in movie.all(b"udta", b"meta", b"ilst")[:1]:
        for key, text in tags.items():
            parts = {
                b"mean": bytes(4) + b"com.apple.iTunes",
                b"name": bytes(4) + key.encode(),
                b"data": b"\0\0\0\1" + bytes(4) + text.encode(),
            }
            items.children.append(Box(b"----", children=[Box(*part) for part in parts.items()]))
    file.seek(top[-1].start)
    file.write(movie.pack())


def _name(item: Box) -> bytes:
    parts = spans(ByteSource.of(item.body)) if item.kind == b"----" else ()
    return b"".join(item.body[s.body + 4 : s.stop] for s in parts if s.kind == b"name")
