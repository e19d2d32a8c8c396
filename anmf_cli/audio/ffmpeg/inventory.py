"""What a file holds beside its sound, as far as FFmpeg can see."""

import zlib
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from anmf_cli.audio.ffmpeg import containers
from anmf_cli.audio.native.stale import is_stale

# These describe the file or the program that wrote it, not the recording.
_TECHNICAL = (
    "compatible_brands", "encoder", "handler_name", "major_brand", "minor_version", "vendor_id",
    "encoder_options", "waveformatextensible_channel_mask", "isvbr", "wmfsdk", "software", "tlen",
    "deviceconformancetemplate", "variant_bitrate",
)  # fmt: skip
_KINDS = {"video": "picture", "audio": "sound track", "subtitle": "subtitles", "data": "data track"}


def portable_tags(metadata: dict[str, str]) -> dict[str, str]:
    """Those that are the user's and stay true, as proper text."""
    return {
        _text(key): _text(value)
        for key, value in metadata.items()
        if not (is_stale(key) or key.lower().startswith(_TECHNICAL))
        and value.strip() not in ("", "und")
    }


def chapters(container: Any) -> list[tuple[float, str]]:
    """Each one's start in seconds, and its title."""
    return [
        (float(one["start"] * one["time_base"]), _text(one["metadata"].get("title", "")))
        for one in container.chapters()
    ]


def is_chapter_track(container: Any, stream: Any) -> bool:
    """MP4 keeps its chapters' titles as a track, which a writer makes anew."""
    return stream.type == "data" and stream.name == "bin_data" and bool(container.chapters())


def things(container: Any, sounds: Collection[int]) -> list[tuple[object, str]]:
    """Each thing as a key that is the same in any format, and its name for the user.

    `sounds` are the indices of the tracks that are cleaned.
    """
    found: list[tuple[object, str]] = [("audio", "the sound")] * len(sounds)
    tags = list(portable_tags(container.metadata).items())
    pictures = containers.covers(container)
    for stream in container.streams:
        if stream.index in pictures:
            found.append((zlib.crc32(pictures[stream.index]), "the cover art"))
        elif stream.type == "attachment":
            found.append((zlib.crc32(stream.data), f"the attachment {stream.name}"))
        elif stream.index in sounds:
            tags += portable_tags(stream.metadata).items()
        elif not is_chapter_track(container, stream):
            language = f" ({stream.language})" if stream.language not in (None, "und") else ""
            article = "another" if stream.type == "audio" else "the"
            name = f"{article} {_KINDS.get(stream.type, 'track')}{language}"
            found.append((stream.type, name))
            if containers.codec_of(stream) == "ass":
                found.append(("ass", "the subtitles' styles"))
            if stream.type == "video" and (shape := float(stream.sample_aspect_ratio or 1)) != 1:
                found.append((round(shape, 2), "the picture's aspect ratio"))
    # Formats name one tag differently, so it is known by its text.
    found += {text.strip(): (text.strip(), f"the tag {key.lower()}") for key, text in tags}.values()
    return found + [(("chapter", title), "the chapters") for _, title in chapters(container)]


def missing(before: list[tuple[object, str]], after: list[tuple[object, str]]) -> list[str]:
    left, names = Counter(key for key, _ in after), []
    for key, name in before:
        left[key] -= 1
        names += [name] * (left[key] < 0)
    wholes = {name.partition(" (")[0] for name in names}
    return [name for name in names if "'" not in name or name.partition("'")[0] not in wholes]


def _text(value: str) -> str:
    """Bytes that are not UTF-8 come as surrogates. Old programs wrote Latin-1."""
    with suppress(UnicodeEncodeError):
        value.encode()
        return value
    return value.encode(errors="surrogateescape").decode("latin-1")
