"""Copying an original's other streams, chapters and tags into a new container."""

import io
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import av

from anmf_cli.audio.ffmpeg import containers, inventory, subtitles
from anmf_cli.audio.native.stale import is_stale
from anmf_cli.audio.targets import Target

COVER_MUXERS = ("flac", "mp3", "mp4")
_SUBTITLES = {"matroska": (), "webm": ("webvtt",), "mpegts": ("dvb_subtitle", "hdmv_pgs_subtitle")}


def copy_stream(container: Any, stream: Any, cover: Any, target: Target) -> Any:
    """Add the stream if the format can hold it, and return the copy if it takes packets."""
    form = containers.form_of(stream.container)
    if cover is not None and target.muxer == "matroska":
        kind = "png" if containers.codec_of(stream) == "png" else "jpeg"
        name = stream.metadata.get("filename", f"cover.{kind.replace('jpeg', 'jpg')}")
        copy = container.add_attachment(
            name, stream.metadata.get("mimetype", f"image/{kind}"), bytes(cover)
        )
        copy.metadata.update(stream.metadata)
        return None
    if _fits(stream, target, form == target.form):
        copy = container.add_stream_from_template(stream, opaque=True)
    elif (copy := subtitles.add_converted(container, stream, target)) is None:
        return None
    copy.disposition = stream.disposition.value
    copy.metadata.update(stream.metadata)
    if stream.type == "video" and cover is None:
        # Apple's players take HEVC under one of its two tags only.
        if {form, target.form} <= {"mov", "mp4"} or form == target.form == "avi":
            with suppress(ValueError):
                copy.codec_context.codec_tag = stream.codec_context.codec_tag
        if stream.sample_aspect_ratio:
            copy.codec_context.sample_aspect_ratio = stream.sample_aspect_ratio
    if form == target.form == "mpegts":
        copy.id = stream.id
    return None if stream.type == "attachment" else copy


def copy_description(container: Any, original: Any, sounds: dict[int, Any], target: Target) -> None:
    """Copy the chapters and the tags. `sounds` are the new tracks, by their old indices."""
    form = containers.form_of(original)
    clean = _true_tags if form == target.form else inventory.portable_tags
    container.metadata.update(clean(original.metadata))
    for index, new in sounds.items():
        old = original.streams[index]
        new.disposition = old.disposition.value
        if form == target.form == "mpegts":
            new.id = old.id
        # Where there is one track, its tags are the file's.
        if target.holds == "sound" or (form == "ogg" and target.form != "ogg"):
            container.metadata.update(clean(old.metadata) | container.metadata)
        else:
            new.metadata.update(clean(old.metadata))
    container.set_chapters(original.chapters())


def time_zero(original: Any, target: Target) -> float:
    """A broadcast's clock starts anywhere. In other formats, a late start would be a wait."""
    form = containers.form_of(original)
    return (original.start_time or 0) / 1e6 if target.form != form in ("mpeg", "mpegts") else 0.0


def file_tags(original: Any, sounds: Collection[int]) -> dict[str, str]:
    own = original.streams[min(sounds)].metadata if containers.form_of(original) == "ogg" else {}
    return inventory.portable_tags(own | original.metadata)


def _true_tags(metadata: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in metadata.items() if not is_stale(key)}


def _fits(stream: Any, target: Target, is_same_form: bool) -> bool:
    codec = containers.codec_of(stream)
    if containers.is_cover(stream):
        return target.muxer in COVER_MUXERS and codec in ("mjpeg", "png", "bmp")
    if target.holds == "sound":
        return False
    if stream.type == "video":  # One that does not fit is an error, not a loss.
        return target.holds == "video"
    if stream.type == "attachment":
        return target.muxer == "matroska"
    if stream.codec_context is None:
        return stream.type == "data" and is_same_form and target.form == "mpegts"
    if stream.type == "subtitle":
        if target.form in ("mov", "mp4"):
            return codec == "mov_text"
        allowed = _SUBTITLES.get(target.muxer)
        return allowed is not None and (codec in allowed if allowed else codec != "mov_text")
    return _is_muxable(stream, target)


def _is_muxable(stream: Any, target: Target) -> bool:
    """A muxer only says so when it writes its header."""
    try:
        with av.open(io.BytesIO(), "w", target.muxer) as trial:
            trial.add_stream_from_template(stream, opaque=True)
            trial.start_encoding()
    except av.FFmpegError, ValueError:
        return False
    return True
