"""The wrapper for new samples: the original's own, or one that holds what it can of that."""

import io
from contextlib import ExitStack

import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.plain.headers import Nist
from anmf_cli.audio.plain.wav import Wav
from anmf_cli.audio.plain.wrapper import Wrapper
from anmf_cli.audio.sound import AudioInfo, Origin
from anmf_cli.audio.targets import Target
from anmf_cli.system import signals


def own_wrapper(
    target: Target, info: AudioInfo, origin: Origin | None, is_piped: bool
) -> Wrapper | None:
    """All of the original's, if it is of the target's format."""
    old = origin.wrapper if origin and origin.form == target.form else None
    if not (old and old.info) or (is_piped and old.big_endian):
        return None
    if old.info.encoding == info.encoding:
        return old
    return Wav.holding(info, old.before + old.after) if isinstance(old, Wav) else None


def new_wrapper(target: Target, info: AudioInfo, origin: Origin | None) -> Wrapper:
    if target.form == "nist":
        return _nist(info)
    is_bare = not origin or (origin.wrapper and origin.wrapper.is_bare)
    if target.form == "wav" and is_bare:
        return Wav.holding(info, [])
    from anmf_cli.audio.ffmpeg import translating

    with ExitStack() as stack:
        original = stack.enter_context(origin.opened()) if origin and not is_bare else None
        if target.form == "wav":
            return Wav.holding(info, translating.wav_chunks(original, info))
        return translating.wrapper_for(target, info, original)


def _nist(info: AudioInfo) -> Wrapper:
    import soundfile

    wanted = (info.encoding.replace("U8", "S8"), "PCM_32")
    encoding = next(kind for kind in wanted if soundfile.check_format("NIST", kind))
    file = io.BytesIO()
    with signals.held():
        soundfile.write(
            file, np.zeros((1, info.channels)), info.sample_rate, encoding, format="NIST"
        )
    return Nist(ByteSource(file))
