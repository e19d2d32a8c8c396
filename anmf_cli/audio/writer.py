"""The one writer. The extension decides the format, and the original decides the rest."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from anmf_cli.audio import losses
from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.codings import Coding, choose_codec, codings, following_bit_rate
from anmf_cli.audio.plain.rewrapping import new_wrapper, own_wrapper
from anmf_cli.audio.plain.wav import Wav
from anmf_cli.audio.plain.wrapper import PlainWriter
from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo, Encoder, Origin
from anmf_cli.audio.targets import RAW, RAW_EXTENSIONS, TARGETS, Target
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import is_special, replacing
from anmf_cli.system.errors import AnmfError, os_errors, warn


@dataclass(frozen=True)
class Wishes:
    bit_rate: int | None = None
    allow_loss: bool = False
    """Go on where the original, or the layout of its channels, would be lost for good."""
    raw: bool = False
    """Whether a pipe gets headerless samples, and not WAV."""


@contextmanager
def create_audio(
    path: Path | None, *infos: AudioInfo, origin: Origin | None = None, wishes: Wishes = Wishes()
) -> Iterator[Callable[..., None]]:
    """Yield `write(block, track=0)` for a file, or for stdout if `path` is None.

    The tracks take the places of those of `origin`, and all else that it holds is kept.
    """
    name = "stdout" if path is None else str(path)
    is_pipe = path is None or is_special(path)
    target = _target(path, name, is_pipe, wishes.raw)
    if len(infos) > 1 and target.holds == "sound":
        raise AnmfError(f"{name} holds one sound track; pick one of the {len(infos)} with --track")
    with os_errors("write", name), ExitStack() as outer:
        file = sys.stdout.buffer if path is None else outer.enter_context(replacing(path))
        if file.isatty():
            raise AnmfError(f"{name} is a terminal; redirect it, or name an output file")
        output = _Output(file, name, target, infos, origin, wishes)
        with ExitStack() as stack:
            encoder = output.encoder(is_pipe, stack)

            def write(block: Array, track: int = 0) -> None:
                if block.size:
                    output.is_empty = False
                    with os_errors("write", name):
                        encoder.write(block, track)

            yield write
            encoder.finish()
        file.flush()
        lost = losses.listed(output.lost())
        is_last_copy = path and origin and origin.source.is_at(path) and not wishes.allow_loss
        if is_last_copy and (lost or (origin and origin.is_damaged)):
            raise AnmfError(
                f"replacing {name} would lose {lost or 'what could not be read of it'}. "
                "Write to another file, or add --allow-loss"
            )
    if lost:
        warn(f"{name} does not keep {lost}")


def _target(path: Path | None, name: str, is_pipe: bool, raw: bool) -> Target:
    suffix = "" if path is None else path.suffix.lower()
    if suffix in RAW_EXTENSIONS or (raw and is_pipe and suffix not in TARGETS):
        return RAW
    target = TARGETS.get(suffix, TARGETS[".wav"] if is_pipe or not suffix else None)
    if target is None:
        raise AnmfError(f"cannot write {name}: use one of {' '.join(TARGETS)} .raw")
    if is_pipe and target.form != "wav":
        raise AnmfError(f"cannot write {name}: a pipe takes WAV or headerless samples")
    return target


@dataclass
class _Output:
    file: BinaryIO
    name: str
    target: Target
    infos: Sequence[AudioInfo]
    origin: Origin | None
    wishes: Wishes
    is_empty: bool = True
    lost_sound: list[str] = field(default_factory=list)
    is_exact: bool = False
    written: ByteSource | None = None
    """The output, or as much of it as says what it holds."""

    def encoder(self, is_pipe: bool, stack: ExitStack) -> Encoder:
        is_same_form = bool(self.origin and self.origin.form == self.target.form and not is_pipe)
        codecs = [
            choose_codec(i, self.target, is_same_form, self.wishes.bit_rate) for i in self.infos
        ]
        if self.target.is_plain and codecs[0].startswith("pcm"):
            self._check_bit_rate(0)
            return self._plain(self.infos[0])
        from anmf_cli.audio.assembly import Assembly

        tracks = [
            (info, self._coding(info, codec))
            for info, codec in zip(self.infos, codecs, strict=True)
        ]
        self.written = ByteSource(self.file)
        folder = Path(os.path.realpath(self.name)).parent
        return Assembly(self.file, folder, self.target, tracks, self.origin, stack).encoder()

    def lost(self) -> list[str]:
        if self.is_empty and not self.target.is_plain and self.target.form != "flac":
            raise OSError("there are no samples, and this format cannot be empty")
        if self.is_exact or not self.origin:
            return self.lost_sound
        return (
            losses.lost_metadata(self.origin, self.infos, self.written, self.target)
            + self.lost_sound
        )

    def _plain(self, info: AudioInfo) -> Encoder:
        if self.target is RAW:
            return PlainWriter(self.file, info.encoding, None)
        # `> out.wav` can be corrected afterwards; `>> out.wav` and pipes cannot.
        rewinds = self.file.seekable() and self.file.tell() == 0 and not _appends(self.file)
        own = own_wrapper(self.target, info, self.origin, not rewinds)
        wrapper, self.is_exact = own or new_wrapper(self.target, info, self.origin), bool(own)
        assert wrapper.info
        self.written = ByteSource.of(wrapper.sketch())
        self.lost_sound += losses.lost_sound(
            info, info.sample_rate, SAMPLE_BYTES[wrapper.info.encoding]
        )
        if info.channels > 2 and info.channel_mask and not (own or isinstance(wrapper, Wav)):
            from anmf_cli.audio.channels import check_layout

            self.lost_sound += check_layout(info, self.written.fork(), self.wishes.allow_loss)
        head = wrapper.endless_head() if isinstance(wrapper, Wav) and not rewinds else None
        return PlainWriter(self.file, wrapper.info.encoding, wrapper, head)

    def _coding(self, info: AudioInfo, codec: str) -> Coding:
        from anmf_cli.audio.bit_rates import measured_bit_rate
        from anmf_cli.audio.channels import best_coding

        wanted = self.wishes.bit_rate or following_bit_rate(
            info, codec, measured_bit_rate(self.origin, info, codec)
        )
        ways = list(codings(info, codec, wanted))
        coding, lost = best_coding(self.target, info, ways, self.wishes.allow_loss)
        self._check_bit_rate(coding.bit_rate)
        most = {"alac": 3, "flac": 3, "tta": 3, "wavpack": 4, "pcm_s32le": 4}.get(codec)
        self.lost_sound += losses.lost_sound(info, coding.sample_rate, most) + lost
        return coding

    def _check_bit_rate(self, used: int) -> None:
        wanted = self.wishes.bit_rate
        if wanted and abs(used - wanted) > 0.2 * wanted:
            cause = (
                f"is written at {used / 1000:g} kbit/s, its nearest"
                if used
                else "has no bit rate to choose"
            )
            warn(f"{self.name} {cause}; --bitrate is not followed")


def _appends(file: BinaryIO) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    return bool(fcntl.fcntl(file, fcntl.F_GETFL) & os.O_APPEND)
