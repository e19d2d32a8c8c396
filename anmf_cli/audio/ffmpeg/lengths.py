"""Where a decoded sound ends, and whether that is too soon."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native.framing import leading_tags
from anmf_cli.system.arrays import Array

_LONGEST_PADDING = 2400
_SLACK_SECONDS = 0.25
_SIZE_FIELDS = {"mp3": slice(0, 3), "ac3": slice(4, 5), "eac3": slice(2, 4)}  # In a frame's header.
_TRANSPORT_PACKETS = (188, 192, 204)


def without_padding(blocks: Iterator[Array], length: int) -> Iterator[Array]:
    """Codecs work in whole frames; the container knows where in the last one the sound ends."""
    excess: list[Array] = []
    for block in blocks:
        if length > 0:
            yield block[:, :length]
        if length < block.shape[1]:
            excess.append(block[:, max(length, 0) :])
        length -= block.shape[1]
        if -length > _LONGEST_PADDING:  # No padding, then, but a length that is wrong.
            yield np.concatenate(excess, axis=1)
            excess.clear()


def lame_length(head: ByteSource, sample_rate: int) -> int | None:
    """The samples of an MP3, by its first frame. On a pipe, FFmpeg does not trust that."""
    frame = head.at(sum(map(len, leading_tags(head))), 200)
    found = re.search(rb"(?s)(?:Xing|Info)\0\0\0\x0f(.{4}).{108}(?:LAME|Lav[fc]).{17}(.{3})", frame)
    if not found:
        return None
    delay, padding = divmod(int.from_bytes(found[2]), 2**12)
    return int.from_bytes(found[1]) * (1152 if sample_rate > 24_000 else 576) - delay - padding


class Ending:
    """Sees a file's packets pass, and says whether it should have gone on."""

    def __init__(self, container: Any, form: str, source: ByteSource) -> None:
        self.container, self.form, self.source = container, form, source
        self.last_packets: dict[int, Any] = {}
        self.sizes: dict[bytes, int] = {}
        self.ends_in_a_part = False

    def see(self, packet: Any) -> None:
        self.last_packets[packet.stream.index] = packet
        if self.form in _SIZE_FIELDS:
            kind = bytes(memoryview(packet)[_SIZE_FIELDS[self.form]])
            self.ends_in_a_part = packet.size < self.sizes.setdefault(kind, packet.size)

    @property
    def is_too_soon(self) -> bool:
        container, form, source = self.container, self.form, self.source
        if form == "mpegts":
            return all(source.size % size for size in _TRANSPORT_PACKETS)
        if form == "avi":  # FFmpeg scales the stated duration down to the file's size.
            return source.size < int.from_bytes(source.at(4, 4), "little") < 2**31
        if form == "asf":
            stated = re.search(rb"(?s)\xa1\xdc\xab\x8c.{36}(.{8})", source.at(0, 2**20))
            return bool(stated and source.size < int.from_bytes(stated[1], "little"))
        # Without an index, these have only a guess for a length.
        is_guess = form in ("aac", "ac3", "amr", "dts", "eac3", "mpeg")
        if is_guess or not container.duration or (form == "mp3" and not container.start_time):
            return self.ends_in_a_part
        ends = (
            float(((p.pts or 0) + (p.duration or 0)) * p.time_base)
            for p in self.last_packets.values()
        )
        return (
            self.ends_in_a_part or max(ends, default=0) < container.duration / 1e6 - _SLACK_SECONDS
        )
