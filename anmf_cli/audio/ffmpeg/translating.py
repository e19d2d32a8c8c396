"""An original's tags, chapters and cover art, as another format's own metadata.

FFmpeg writes them into a short file of that format, and they are lifted out of it.
"""

import base64
from dataclasses import replace
from typing import Any

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.codings import Coding, pcm_codec
from anmf_cli.audio.ffmpeg import containers, copying, inventory
from anmf_cli.audio.ffmpeg.muxing import short_file
from anmf_cli.audio.native import comments, flac, framing, id3
from anmf_cli.audio.plain.apple import Aiff
from anmf_cli.audio.plain.chunks import Chunk, ChunkWrapper
from anmf_cli.audio.plain.kinds import read_wrapper
from anmf_cli.audio.plain.wav import Wav, cue_chunks
from anmf_cli.audio.plain.wrapper import Wrapper
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.targets import TARGETS, Target

_IN_WAV = (
    "album", "artist", "comment", "copyright", "date", "encoded_by", "genre", "language", "title",
    "track",
)  # fmt: skip
_IN_BEXT = (
    "coding_history", "description", "origination_date", "origination_time", "originator",
    "originator_reference", "time_reference", "umid",
)  # fmt: skip
_IN_MP4 = (
    "album", "album_artist", "artist", "category", "comment", "compilation", "composer",
    "copyright", "creation_time", "date", "description", "disc", "episode_id", "episode_sort",
    "gapless_playback", "genre", "grouping", "hd_video", "keywords", "location", "lyrics",
    "media_type", "network", "season_number", "show", "synopsis", "title", "tmpo", "track",
)  # fmt: skip


def wav_chunks(original: Any, info: AudioInfo) -> list[Chunk]:
    """INFO, and a time stamp and cue points if there are any. What they cannot hold goes in ID3."""
    tags = {key.lower() for key in copying.file_tags(original, [info.stream])}
    is_stamped = "time_reference" in tags
    short = _short(
        TARGETS[".wav"],
        "pcm_s16le",
        info,
        original,
        write_bext=str(int(is_stamped)),
        fflags="+bitexact",
    )
    chunks = [chunk for chunk in Wav(short).before if chunk.kind in (b"LIST", b"bext")]
    marks = [
        (round(time * info.sample_rate), title) for time, title in inventory.chapters(original)
    ]
    chunks += cue_chunks([mark for mark in marks if 0 <= mark[0] < 2**32])
    if tags - {*_IN_WAV, *_IN_BEXT * is_stamped} or any(map(containers.is_cover, original.streams)):
        chunks.append(
            Chunk(b"id3 ", id3.without_stale(_id3_tag(original, info), (b"CHAP", b"CTOC")))
        )
    return chunks


def _id3_tag(original: Any, info: AudioInfo) -> bytes:
    return b"".join(
        framing.leading_tags(_short(TARGETS[".mp3"], "mp3", info, original, fflags="+bitexact"))
    )


def wrapper_for(target: Target, info: AudioInfo, original: Any) -> Wrapper:
    """For AIFF, CAF, AU or W64."""
    layout = hex(info.channel_mask) if info.channel_mask else f"{info.channels}C"
    coding = Coding(pcm_codec(info.encoding, target.form), info.sample_rate, layout)
    wrapper = read_wrapper(
        ByteSource.of(short_file(target, info, coding, original, fflags="+bitexact")), ""
    )
    assert wrapper
    if isinstance(wrapper, ChunkWrapper) and not info.channel_mask:
        wrapper.before = [chunk for chunk in wrapper.before if chunk.kind.lower() != b"chan"]
    if isinstance(wrapper, Aiff) and original:
        wrapper.after.append(Chunk(b"ID3 ", _id3_tag(original, info)))
    return wrapper


def flac_metadata(original: Any, info: AudioInfo) -> tuple[list[bytes], list[flac.Block]]:
    """Comments, and the blocks of the pictures."""
    blocks, _ = flac.read_blocks(_short(TARGETS[".flac"], "flac", info, original))
    texts = [text for text in flac.comments_in(blocks) if not text.lower().startswith(b"encoder=")]
    pictures = [block for block in blocks if block[0] == flac.PICTURE]
    return texts + comments.for_chapters(inventory.chapters(original)), pictures


def ogg_comments(original: Any, info: AudioInfo) -> list[bytes]:
    texts, pictures = flac_metadata(original, info)
    return texts + [b"METADATA_BLOCK_PICTURE=" + base64.b64encode(body) for _, body in pictures]


def freeform_tags(original: Any, sounds: list[int]) -> dict[str, str]:
    """Those that FFmpeg leaves out of an MP4."""
    tags = copying.file_tags(original, sounds)
    return {key: text for key, text in tags.items() if key.lower() not in _IN_MP4}


def _short(
    target: Target, codec: str, info: AudioInfo, original: Any, **options: str
) -> ByteSource:
    mono = replace(info, sample_rate=48_000, channels=1, encoding="PCM_16", channel_mask=0, start=0)
    coding = Coding(codec, 48_000, "mono", 64_000 * (codec == "mp3"))
    return ByteSource.of(short_file(target, mono, coding, original, **options))
