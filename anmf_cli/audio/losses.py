"""What an output lacks of its original."""

from collections.abc import Sequence
from typing import Any

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.native import flac, framing
from anmf_cli.audio.plain.kinds import read_wrapper
from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo, Origin
from anmf_cli.audio.targets import Target


def lost_sound(info: AudioInfo, sample_rate: int, sample_bytes: int | None) -> list[str]:
    """`sample_bytes` is the most that a lossless output keeps."""
    names = []
    if sample_rate != info.sample_rate:
        names.append(f"the rate of {info.sample_rate} Hz (it is now {sample_rate} Hz)")
    if sample_bytes and sample_bytes < (size := SAMPLE_BYTES[info.encoding]):
        names.append(f"the depth of {8 * size} bits (it is now {8 * sample_bytes})")
    return names


def lost_metadata(
    origin: Origin, infos: Sequence[AudioInfo], output: ByteSource | None, target: Target
) -> list[str]:
    """Found by reading both files. `output` is None for headerless samples."""
    if origin.wrapper and origin.wrapper.is_bare:
        return []
    from anmf_cli.audio.ffmpeg import containers, inventory

    sounds = [info.stream for info in infos]
    with origin.opened() as original:
        before, old_codecs = inventory.things(original, sounds), _codecs(original)
    after: list[tuple[object, str]] = [("audio", "")]
    names = _unportable(origin, target)
    if output:
        with containers.open_container(output, "the output") as written:
            after = inventory.things(written, [stream.index for stream in written.streams.audio])
            new_codecs = _codecs(written)
        if origin.form == target.form and len(new_codecs) == len(old_codecs):
            pairs = zip(old_codecs, new_codecs, strict=True)
            names += [f"the codec {old} (it is now {new})" for old, new in pairs if old != new]
    return inventory.missing(before, after) + names


def listed(names: Sequence[str]) -> str:
    """As a phrase, with the tags together."""
    tags = [name.removeprefix("the tag ") for name in names if name.startswith("the tag ")]
    phrases = [name for name in dict.fromkeys(names) if not name.startswith("the tag ")]
    if tags:
        phrases.append(f"the tag{'s' * (len(tags) > 1)} {', '.join(tags)}")
    return "; ".join(phrases)


def _codecs(container: Any) -> list[str]:
    from anmf_cli.audio.ffmpeg.containers import codec_of

    profiles = (
        (stream, stream.codec_context and stream.codec_context.profile)
        for stream in container.streams.audio
    )
    return [own if str(own).startswith("HE-") else codec_of(stream) for stream, own in profiles]


def _unportable(origin: Origin, target: Target) -> list[str]:
    """What FFmpeg does not see, and so only an exact copy keeps."""
    if wrapper := origin.wrapper or read_wrapper(origin.metadata(), origin.name):
        return wrapper.unportable()
    if origin.form == target.form:
        return []
    names = framing.unportable(origin.metadata(), sees_ape=origin.form in ("ape", "tta", "wv"))
    return names + (flac.unportable(origin.metadata()) if origin.form == "flac" else [])
