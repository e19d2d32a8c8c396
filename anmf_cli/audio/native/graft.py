"""Putting new sound tracks into an MP4 or QuickTime file, and leaving all else as it is.

A phone's or a camera's file has tracks and boxes that FFmpeg can read past but cannot write.
"""

import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import itunes
from anmf_cli.audio.native.boxes import Box, read_movie
from anmf_cli.system.arrays import Array

_TABLES = (b"mdia", b"minf", b"stbl")
_LARGEST_OFFSET = 2**32 - 2**28  # Leaves room for the boxes that are not samples.


class _Runs(NamedTuple):
    """A track's chunks: where they were, and the bytes that they are now made of."""

    places: Array
    source: ByteSource
    starts: Array
    stops: Array


class Graft:
    """ValueError for a file that is in fragments, encrypted, cut short or otherwise unusual."""

    def __init__(self, source: ByteSource) -> None:
        self.source = source
        try:
            self.movie, self.top = read_movie(source)
            self.timescale = int.from_bytes(self.movie.one(b"mvhd").after_times()[:4])
            self.tracks = {_id(track): track for track in self.movie.all(b"trak")}
            offsets = {key: _offsets(track) for key, track in self.tracks.items()}
        except IndexError as error:
            raise ValueError("a box is missing") from error
        self.media = [span for span in self.top if span.kind == b"mdat"]
        places = np.concatenate([*offsets.values(), np.zeros(0, np.int64)])
        inside = sum(np.sum((s.body <= places) & (places <= s.stop)) for s in self.media)
        is_odd = bool(self.movie.all(b"mvex") or self.movie.all(b"trak", *_TABLES, b"saio"))
        is_odd = is_odd or any(span.kind == b"meta" for span in self.top)
        if (
            is_odd
            or not 0 < inside == len(places)
            or len(self.tracks) < len(self.movie.all(b"trak"))
        ):
            raise ValueError("its samples are not all where a plain file has them")
        # A chunk reaches to the next, so nothing between them is lost.
        ends = np.unique(np.append(places, [span.stop for span in self.media]))
        following = np.append(ends[1:], ends[-1])
        self.runs = {
            key: _Runs(own, source, own, following[np.searchsorted(ends, own)])
            for key, own in offsets.items()
        }
        self.lead = self.media[0].body, min(int(places.min()), self.media[0].stop)

    def replace(self, track_id: int, sound: ByteSource) -> None:
        """Take a track's sound from a new file of one track, in this movie's timescale."""
        old, new = self.tracks[track_id], read_movie(sound)[0].one(b"trak")
        self.runs[track_id] = _rechunked(old, new, sound, self.runs[track_id].places)
        old.drop(b"edts")
        old.children[1:1] = new.all(b"edts")
        old.one(*_TABLES).children = new.one(*_TABLES).children
        clock, header = old.one(b"mdia", b"mdhd"), old.one(b"tkhd")
        if clock.body[0] == new.one(b"mdia", b"mdhd").body[0] == 0:  # The dates are kept.
            clock.body = clock.body[:12] + new.one(b"mdia", b"mdhd").body[12:20] + clock.body[20:]
        else:
            clock.body = new.one(b"mdia", b"mdhd").body[:-4] + clock.body[-4:]
        if header.body[0] == new.one(b"tkhd").body[0] == 0:
            header.body = header.body[:20] + new.one(b"tkhd").body[20:24] + header.body[24:]

    def write(self, file: BinaryIO) -> None:
        itunes.drop_stale(self.movie)
        runs = list(self.runs.values())
        owners = np.repeat(np.arange(len(runs)), [len(own.places) for own in runs])
        order = np.argsort(np.concatenate([own.places for own in runs]), kind="stable")
        starts = np.concatenate([own.starts for own in runs])
        sizes = np.concatenate([own.stops for own in runs]) - starts
        positions = np.empty_like(sizes)
        positions[order] = self.lead[1] - self.lead[0] + np.cumsum(sizes[order]) - sizes[order]
        total = int(self.lead[1] - self.lead[0] + sizes.sum())
        is_wide = total > _LARGEST_OFFSET
        header = (
            struct.pack(">I4sQ", 1, b"mdat", total + 16)
            if is_wide
            else struct.pack(">I4s", total + 8, b"mdat")
        )

        def movie_at(base: int) -> bytes:
            for index, track in enumerate(self.tracks.values()):
                own = base + positions[owners == index]
                track.one(*_TABLES).drop(b"stco", b"co64")
                kind, width = (b"co64", ">u8") if is_wide else (b"stco", ">u4")
                track.one(*_TABLES).children.append(_table(kind, own.astype(width)))
            return self.movie.pack()

        before = self.top[: self.top.index(self.media[0])]
        lengths = (len(movie_at(0)) if s.kind == b"moov" else s.stop - s.start for s in before)
        movie = movie_at(sum(lengths) + len(header))
        for span in self.top:
            if span.kind == b"moov":
                file.write(movie)
            elif span == self.media[0]:
                file.write(header)
                self.source.copy_to(file, *self.lead)
                for index in order:
                    start = int(starts[index])
                    runs[owners[index]].source.copy_to(file, start, start + int(sizes[index]))
            elif span.kind != b"mdat":
                self.source.copy_to(file, span.start, span.stop)
        self.source.copy_to(file, self.top[-1].stop, self.source.size)


def _rechunked(old: Box, new: Box, sound: ByteSource, places: Array) -> _Runs:
    """Cut the new samples where the old ones were cut, which keeps the tracks interleaved."""
    firsts, counts, _ = _rows(old.one(*_TABLES, b"stsc"), ">u4").reshape(-1, 3).T
    old_ends = np.cumsum(counts[np.searchsorted(firsts, np.arange(len(places)) + 1, "right") - 1])
    tables = new.one(*_TABLES)
    size, count = struct.unpack_from(">II", tables.one(b"stsz").body, 4)
    edges = np.append(0, np.rint(old_ends / max(1, old_ends[-1]) * count).astype(np.int64))
    sizes = np.frombuffer(tables.one(b"stsz").body, ">u4", offset=12).astype(np.int64)
    bounds = _offsets(new)[0] + (edges * size if size else np.append(0, np.cumsum(sizes))[edges])
    used = np.diff(edges) > 0
    counts = np.diff(edges)[used]
    changes = np.flatnonzero(np.diff(counts, prepend=0))
    rows = np.stack([changes + 1, counts[changes], np.ones_like(changes)], axis=1)
    tables.one(b"stsc").body = _table(b"stsc", rows.astype(">u4")).body
    return _Runs(places[used], sound, bounds[:-1][used], bounds[1:][used])


def _id(track: Box) -> int:
    return int.from_bytes(track.one(b"tkhd").after_times()[:4])


def _offsets(track: Box) -> Array:
    wide = track.all(*_TABLES, b"co64")
    return _rows(wide[0], ">u8") if wide else _rows(track.one(*_TABLES, b"stco"), ">u4")


def _rows(table: Box, width: str) -> Array:
    count = int.from_bytes(table.body[4:8]) * (3 if table.kind == b"stsc" else 1)
    return np.frombuffer(table.body, width, count, offset=8).astype(np.int64)


def _table(kind: bytes, rows: Array) -> Box:
    return Box(kind, struct.pack(">II", 0, len(rows)) + rows.tobytes())
