"""The one writer. The extension decides the format."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

from anmf_cli.audio import pcm
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.wav import WavWriter
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import is_special, replacing
from anmf_cli.system.errors import AnmfError, os_errors

_WAV = ("", ".wav", ".wave", ".rf64", ".bwf")
_RAW = (".raw", ".pcm")
_SNDFILE = {
    ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF", ".aifc": "AIFF", ".ogg": "OGG",
    ".oga": "OGG", ".au": "AU", ".caf": "CAF", ".w64": "W64", ".sph": "NIST",
}  # fmt: skip
_AV_SOUND = {
    ".mp3": ("mp3", "libmp3lame"), ".opus": ("opus", "libopus"), ".m4a": ("ipod", "aac"),
    ".m4b": ("ipod", "aac"), ".aac": ("adts", "aac"), ".mka": ("matroska", "flac"),
}  # fmt: skip
_AV_VIDEO = {
    ".mp4": ("mp4", "aac"), ".m4v": ("mp4", "aac"), ".mov": ("mov", "aac"),
    ".mkv": ("matroska", "flac"), ".webm": ("webm", "libopus"),
}  # fmt: skip
EXTENSIONS = (*_WAV[1:], *_SNDFILE, *_AV_SOUND, *_AV_VIDEO)


class _Encoder(Protocol):
    def write(self, block: Array) -> None: ...
    def finish(self) -> None: ...


class _RawWriter:
    def __init__(self, file: BinaryIO, encoding: str) -> None:
        self.file, self.encoding = file, encoding

    def write(self, block: Array) -> None:
        self.file.write(pcm.encode(block, self.encoding))
        self.file.flush()

    def finish(self) -> None:
        """There is no header to correct."""


@contextmanager
def create_audio(
    path: Path | None, info: AudioInfo, *, raw: bool = False, picture_from: Path | None = None
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that writes blocks to a file, or to stdout for None.

    A pipe gets WAV, or headerless samples with `raw`. A video takes the picture of `picture_from`.
    """
    name = "stdout" if path is None else str(path)
    suffix = "" if path is None else path.suffix.lower()
    is_pipe = path is None or is_special(path)
    if is_pipe and suffix in EXTENSIONS and suffix not in _WAV:
        raise AnmfError(f"cannot write {name}: a pipe takes WAV or headerless samples")
    if not is_pipe and suffix not in (*EXTENSIONS, *_WAV, *_RAW):
        raise AnmfError(f"cannot write {name}: use one of {' '.join(EXTENSIONS)} .raw")
    with os_errors("write", name), ExitStack() as stack:
        file = sys.stdout.buffer if path is None else stack.enter_context(replacing(path))
        if file.isatty():
            raise AnmfError(f"{name} is a terminal; redirect it, or name an output file")
        encoder: _Encoder
        if suffix in _RAW or (raw and is_pipe and suffix not in EXTENSIONS):
            encoder = _RawWriter(file, info.encoding)
        elif suffix in _WAV or is_pipe:
            # `> out.wav` can be corrected afterwards; `>> out.wav` and pipes cannot.
            rewind = file.seekable() and file.tell() == 0 and not _appends(file)
            encoder = WavWriter(file, info, rewind=rewind)
        elif suffix in _SNDFILE:
            from anmf_cli.audio.sndfile import SndfileWriter

            encoder = SndfileWriter(file, info, _SNDFILE[suffix], stack)
        else:
            from anmf_cli.audio.containers import AvWriter

            picture = None
            if suffix in _AV_VIDEO and picture_from:
                picture = ByteSource(stack.enter_context(picture_from.open("rb")))
            encoder = AvWriter(file, info, *(_AV_SOUND | _AV_VIDEO)[suffix], picture, name, stack)

        def write(block: Array) -> None:
            if block.size:
                with os_errors("write", name):
                    encoder.write(block)

        yield write
        encoder.finish()
        file.flush()


def _appends(file: BinaryIO) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    return bool(fcntl.fcntl(file, fcntl.F_GETFL) & os.O_APPEND)
