"""Finding a way to encode many channels that keeps their order, their layout and their band.

Codecs reorder channels, relabel them, and keep only the bass of one that they take for a
subwoofer, each in its own way and from version to version. So a way is tried before it is used.
"""

import tempfile
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.codings import Coding
from anmf_cli.audio.ffmpeg import containers, decoding
from anmf_cli.audio.ffmpeg.muxing import Muxer
from anmf_cli.audio.sndfile import SndfileWriter
from anmf_cli.audio.sound import AudioInfo, Encoder
from anmf_cli.audio.targets import Target
from anmf_cli.system.errors import AnmfError

_SUBWOOFER = 0x8


def bare_encoder(
    file: BinaryIO,
    target: Target,
    info: AudioInfo,
    coding: Coding,
    stack: ExitStack,
    **options: str,
) -> Encoder:
    """One that writes this sound and nothing else."""
    if target.form == "flac" or coding.codec == "vorbis":
        return SndfileWriter(file, info, coding, stack)
    return Muxer(file, target, [(info, coding)], None, stack, (), **options)


def best_coding(
    target: Target, info: AudioInfo, ways: list[Coding], allow_loss: bool
) -> tuple[Coding, list[str]]:
    """The first way that keeps the channels, and what is lost. OSError if there is none."""
    if info.channels <= 2 or target.form == "flac":
        return ways[0], []
    shape = AudioInfo(info.sample_rate, info.channels, channel_mask=info.channel_mask)
    relabelling = None
    for way in ways:
        mask = _mask_after(
            target, shape, replace(way, bit_rate=way.bit_rate and 64_000 * info.channels)
        )
        if mask is not None and _is_same_layout(info.channel_mask, mask):
            return way, []
        relabelling = relabelling or (way if mask is not None else None)
    if relabelling:
        return relabelling, _without_layout(info, allow_loss)
    raise OSError(f"this format cannot keep {info.channels} channels whole and in order; use .wav")


def check_layout(info: AudioInfo, header: ByteSource, allow_loss: bool) -> list[str]:
    """What is lost of the layout under this header."""
    is_kept = _is_same_layout(info.channel_mask, containers.stated_mask(header))
    return [] if is_kept else _without_layout(info, allow_loss)


def _without_layout(info: AudioInfo, allow_loss: bool) -> list[str]:
    if not allow_loss:
        raise OSError(
            f"this format cannot keep the layout of these {info.channels} channels; "
            "use .wav, or add --allow-loss"
        )
    return ["the channels' layout"]


def _is_same_layout(before: int, after: int) -> bool:
    """One pair of surround channels is the same whether it is called side or back."""
    return before in (0, after) or (before ^ after == 0x630 and before & 0x630 in (0x600, 0x30))


@lru_cache(maxsize=64)
def _mask_after(target: Target, info: AudioInfo, coding: Coding) -> int | None:
    """The channel mask after a round trip, or None if a channel's tone has moved or faded."""
    hertz = np.linspace(0.05, 0.2, info.channels) * min(info.sample_rate, 16_000)
    if info.channel_mask & _SUBWOOFER:
        hertz[(info.channel_mask & _SUBWOOFER - 1).bit_count()] = 60
    turns = 2j * np.pi * hertz[:, None] / info.sample_rate
    tones = 0.2 * np.exp(turns * np.arange(info.sample_rate // 2)).imag.astype(np.float32)
    try:
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile())
            encoder = bare_encoder(file, target, info, coding, stack)
            encoder.write(tones)
            encoder.finish()
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            (audio,) = decoding.read(ByteSource(file), "", None, stack)
            back = np.concatenate(list(audio.blocks), axis=1)
    except AnmfError, OSError:
        return None
    if len(back) != info.channels:
        return None
    turns *= info.sample_rate / audio.info.sample_rate
    levels = abs((back * np.exp(-turns * np.arange(back.shape[1]))).mean(axis=1))
    return audio.info.channel_mask if (levels > 0.05).all() else None
