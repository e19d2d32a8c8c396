"""The one reader. Content decides the format, never the name."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from anmf_cli.audio import pcm, wav
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import MP3_SYNC, Audio, AudioInfo
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, os_errors, warn

_SNDFILE_MAGIC = (
    b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"OggS", b".snd", b"caff", b"NIST",
)  # fmt: skip
_STREAMED_MAGIC = (b"fLaC", b"ID3", *MP3_SYNC)


@contextmanager
def open_audio(path: Path | None, raw: AudioInfo | None = None) -> Iterator[Audio]:
    """Open a file, or stdin for None. `raw` is the layout of headerless samples."""
    name = "stdin" if path is None else str(path)
    with ExitStack() as stack:
        with os_errors("read", name):
            if path is None and sys.stdin.isatty():
                raise AnmfError("stdin is a terminal; pipe audio into it, or name a file")
            file = sys.stdin.buffer if path is None else stack.enter_context(path.open("rb"))
            audio = _decode(ByteSource(file), name, raw, stack)
        audio.info.check(name)
        yield Audio(audio.info, _finite_blocks(audio.blocks, name), live=not file.seekable())


def read_audio(path: Path, seconds: float | None = None) -> tuple[Array, int]:
    """The samples (channels, length) of a file, or of its first `seconds`, and their rate."""
    with open_audio(path) as audio:
        rate = audio.info.sample_rate
        wanted = sys.maxsize if seconds is None else round(seconds * rate)
        blocks = [np.zeros((audio.info.channels, 0), np.float32)]
        for block in audio.blocks:
            blocks.append(block[:, :wanted])
            wanted -= block.shape[1]
            if wanted <= 0:
                break
    return np.concatenate(blocks, axis=1, dtype=np.float32), rate


def _decode(source: ByteSource, name: str, raw: AudioInfo | None, stack: ExitStack) -> Audio:
    if raw:
        return Audio(raw, pcm.decode(iter(lambda: source.read(4096), b""), raw))
    head = source.peek(12)
    if not head:
        raise AnmfError(f"{name} is empty")
    if wav.is_wav(head) and (audio := wav.read(source, name)):
        return audio
    if not source.seekable() and not head.startswith(_STREAMED_MAGIC):
        # The other formats need to seek, or may.
        spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        spool.writelines(iter(partial(source.read, 2**20), b""))
        spool.seek(0)
        source = ByteSource(spool)
    if head.startswith(_SNDFILE_MAGIC):
        from anmf_cli.audio import sndfile

        if audio := sndfile.read(source.file, name, stack):
            return audio
        source.file.seek(0, 2)  # libsndfile has moved the descriptor under Python's buffer.
        source.file.seek(0)
    from anmf_cli.audio import decoding

    return decoding.read(source, name, stack)


def _finite_blocks(blocks: Iterator[Array], name: str) -> Iterator[Array]:
    warned = False
    with os_errors("read", name):
        for block in blocks:
            if not np.isfinite(block).all():
                if not warned:
                    warn(f"{name} has NaN or infinite samples; they are set to zero")
                warned, block = True, np.nan_to_num(block, nan=0, posinf=0, neginf=0)
            yield block
