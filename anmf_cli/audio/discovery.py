"""Finding the recordings in a folder."""

import os
from collections.abc import Collection
from pathlib import Path

from anmf_cli.audio.sound import MP3_SYNC
from anmf_cli.audio.targets import TARGETS
from anmf_cli.system.errors import AnmfError, os_errors, warn

# TypeScript has two of the extensions of transport streams, which thus go by content alone.
_AUDIO_EXTENSIONS = {*TARGETS, ".amr", ".ape", ".dts", ".mxf"} - {".ts", ".mts"}
_MAGIC = (
    b"RF64", b"BW64", b"fLaC", b"OggS", b"ID3", b".snd", b"caff", b"NIST", b"#!AMR", b"wvpk",
    b"riff.", b"MAC \x96", b"TTA1", b"FLV\1", b".SoX", b"nut/", b"\x1a\x45\xdf\xa3",
    b"\x30\x26\xb2\x75", b"\0\0\1\xba", b"\x0b\x77", b"\x7f\xfe\x80\x01", b"\x06\x0e\x2b\x34",
    b"\xff\xf1", b"\xff\xf9", b"\xff\xfd", *MP3_SYNC,
)  # fmt: skip
_TRANSPORT_SYNCS = (slice(0, 940, 188), slice(4, 964, 192), slice(0, 1020, 204))
_FORMS = (b"WAVE", b"AVI ", b"AIFF", b"AIFC")
_PHOTO_BRANDS = (b"heic", b"heix", b"mif1", b"avif", b"crx ")


def find_recordings(folder: Path, *, skip: Collection[Path] = ()) -> list[Path]:
    """Every audio file below `folder`, sorted, but for hidden ones and the folders in `skip`.

    Links are followed, except back to a folder that is being searched.
    """
    skipped = {os.path.realpath(path) for path in skip}
    found: list[Path] = []

    def search(here: Path, above: set[str]) -> None:
        with os_errors("read", here):
            entries = sorted(entry for entry in here.iterdir() if not entry.name.startswith("."))
        for entry in entries:
            if not entry.is_dir():
                found.extend([entry] if _looks_like_audio(entry) else [])
                continue
            real = os.path.realpath(entry)
            if real not in skipped and not any(Path(path).is_relative_to(real) for path in above):
                try:
                    search(entry, above | {real})
                except AnmfError as error:
                    warn(str(error))

    search(folder, {os.path.realpath(folder)})
    if not found:
        raise AnmfError(f"{folder} holds no audio files")
    return found


def _looks_like_audio(path: Path) -> bool:
    """A name that promises audio counts too, so that a damaged file is reported and not missed."""
    named = path.suffix.lower() in _AUDIO_EXTENSIONS
    try:
        if not path.is_file():
            return named and not path.exists()
        if named:
            return True
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError:
        return named
    is_movie = head[4:8] == b"ftyp" and head[8:12] not in _PHOTO_BRANDS
    is_movie |= any(head[syncs] == b"GGGGG" for syncs in _TRANSPORT_SYNCS)
    return head.startswith(_MAGIC) or head[8:12] in _FORMS or is_movie
