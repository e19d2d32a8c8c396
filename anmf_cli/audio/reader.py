"""The one reader. Content decides the format, never the name."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from anmf_cli.audio import pcm
from anmf_cli.audio.byte_source import ByteSource, PipeSource
from anmf_cli.audio.plain.kinds import kind_of, read_wrapper
from anmf_cli.audio.plain.wav import Wav
from anmf_cli.audio.plain.wrapper import read_samples
from anmf_cli.audio.sound import MP3_SYNC, Audio, AudioInfo, Tracks
from anmf_cli.system.arrays import Array
from anmf_cli.system.descriptors import named_descriptor
from anmf_cli.system.errors import AnmfError, os_errors, warn

_STREAMED_MAGIC = (b"fLaC", b"ID3", *MP3_SYNC)


@contextmanager
def open_tracks(
    path: Path | None, tracks: Tracks, raw: AudioInfo | None = None
) -> Iterator[list[Audio]]:
    """Open a file, or stdin for None. `raw` is the layout of headerless samples."""
    name = "stdin" if path is None else str(path)
    with ExitStack() as stack:
        with os_errors("read", name):
            if path is None and sys.stdin.isatty():
                raise AnmfError("stdin is a terminal; pipe audio into it, or name a file")
            number = sys.stdin.fileno() if path is None else named_descriptor(path)
            file = stack.enter_context(open(name if number is None else os.dup(number), "rb"))  # noqa: PTH123
            source = _seekable(file, file.tell()) if file.seekable() else PipeSource(file)
            sounds = _decode(source, name, tracks, raw, stack)
        for audio in sounds:
            audio.info.check(name)
        live = not source.seekable()
        yield [replace(a, blocks=_finite_blocks(a.blocks, name), live=live) for a in sounds]


def read_audio(path: Path, seconds: float | None = None) -> tuple[Array, int]:
    """The samples (channels, length) of a file, or of its first `seconds`, and their rate."""
    with open_tracks(path, None) as (audio,):
        rate = audio.info.sample_rate
        wanted = sys.maxsize if seconds is None else round(seconds * rate)
        blocks = [np.zeros((audio.info.channels, 0), np.float32)]
        for block in audio.blocks:
            blocks.append(block[:, :wanted])
            wanted -= block.shape[1]
            if wanted <= 0:
                break
    return np.concatenate(blocks, axis=1, dtype=np.float32), rate


def _seekable(file: Any, start: int = 0) -> ByteSource:
    """Without Python's buffer, whose idea of the position libsndfile would upset."""
    return ByteSource(file.raw, start)


def _decode(
    source: ByteSource, name: str, tracks: Tracks, raw: AudioInfo | None, stack: ExitStack
) -> list[Audio]:
    if raw:
        source.end_of_head()
        return only_track(
            Audio(raw, pcm.decode(iter(partial(source.read_some, 2**17), b""), raw)), name, tracks
        )
    head = source.peek(12)
    if not head:
        raise AnmfError(f"{name} is empty")
    if kind_of(head) is not Wav and not head.startswith(_STREAMED_MAGIC):
        source = _spooled(source, stack)
    wrapper = read_wrapper(source, name)
    if wrapper and wrapper.info:
        if wrapper.form in ("aiff", "caf") and wrapper.info.channels > 2:
            from anmf_cli.audio.ffmpeg.containers import stated_mask

            with suppress(AnmfError):  # Apple has a hundred names for layouts.
                wrapper.info = replace(wrapper.info, channel_mask=stated_mask(source.fork()))
        return only_track(read_samples(wrapper, source, name), name, tracks)
    source.rewind()
    form, options = "ogg" if head.startswith(b"OggS") else None, {}
    if wrapper:
        source = _spooled(source, stack)
        wrapper = read_wrapper(samples := source.fork(), name)  # Now with the file's end in sight.
        assert wrapper
        if wrapper.declared is None:
            options = {"ignore_length": "1"}
        elif samples.tell() + wrapper.declared <= source.size:
            form = wrapper.form
    if form:
        from anmf_cli.audio import sndfile

        if audio := sndfile.read(source, name, form, stack):
            return only_track(audio, name, tracks)
    from anmf_cli.audio.ffmpeg import decoding

    return decoding.read(source, name, tracks, stack, **options)


def _spooled(source: ByteSource, stack: ExitStack) -> ByteSource:
    """A pipe as a temporary file, for the formats that need to seek, or may."""
    if source.seekable():
        return source
    source.end_of_head()
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    spool.writelines(iter(partial(source.read, 2**20), b""))
    spool.flush()
    return _seekable(spool)


def only_track(audio: Audio, name: str, tracks: Tracks) -> list[Audio]:
    if tracks not in (None, "all", 1):
        raise AnmfError(f"{name} has no sound track {tracks}, only 1")
    return [audio]


def _finite_blocks(blocks: Iterator[Array], name: str) -> Iterator[Array]:
    warned = False
    with os_errors("read", name):
        for block in blocks:
            if not np.isfinite(block).all():
                if not warned:
                    warn(f"{name} has NaN or infinite samples; they are set to zero")
                warned, block = True, np.nan_to_num(block, nan=0, posinf=0, neginf=0)
            yield block
