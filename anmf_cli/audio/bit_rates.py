"""The bit rate that an original's sound has."""

from itertools import islice

from anmf_cli.audio.ffmpeg.containers import packets
from anmf_cli.audio.sound import AudioInfo, Origin
from anmf_cli.system import signals

_MOST_PACKETS = 100_000


def measured_bit_rate(origin: Origin | None, info: AudioInfo, new_codec: str) -> int:
    """0 if it is lossless or unknown. Most containers state none, or a guess."""
    if not origin or info.is_lossless:
        return 0
    with origin.opened() as container, signals.held():
        stream = container.streams[info.stream]
        stated = int(stream.codec_context.bit_rate or 0)
        if (
            stated and new_codec == info.codec == "vorbis"
        ):  # The rate that its quality is meant for.
            return stated
        is_indexed = origin.form in ("mov", "mp4") or (origin.form == "mp3" and stream.start_time)
        if stated and (is_indexed or origin.form == "asf"):
            return stated
        own = (p for p in packets(container) if p.stream.index == info.stream and p.duration)
        size = ticks = 0
        for packet in islice(own, _MOST_PACKETS):
            size, ticks = size + packet.size, ticks + packet.duration
        return round(8 * size / float(ticks * stream.time_base)) if ticks else stated
