"""Which wrapper a file has."""

import struct

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.plain.apple import Aiff, Caf
from anmf_cli.audio.plain.headers import Au, Nist
from anmf_cli.audio.plain.wav import W64, Wav
from anmf_cli.audio.plain.wrapper import Wrapper
from anmf_cli.system.errors import AnmfError

_BY_MAGIC: dict[bytes, type[Wrapper]] = {b"riff": W64, b"caff": Caf, b".snd": Au, b"NIST": Nist}


def kind_of(head: bytes) -> type[Wrapper] | None:
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return Wav
    if head[:4] == b"FORM" and head[8:12] in (b"AIFF", b"AIFC"):
        return Aiff
    return _BY_MAGIC.get(head[:4])


def read_wrapper(source: ByteSource, name: str) -> Wrapper | None:
    """The source is left at its first sample, unless there is no wrapper."""
    kind = kind_of(source.peek(12))
    try:
        return kind(source) if kind else None
    except (ValueError, OverflowError, struct.error) as error:
        cause = error if type(error) is ValueError else "its header makes no sense"
        raise AnmfError(
            f"{name} is a damaged {kind and kind.form.upper()} file: {cause}"
        ) from error
