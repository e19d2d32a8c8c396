"""Samples to bytes and back."""

import io
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo
from anmf_cli.system.arrays import Array

RAW_ENCODINGS = {
    "u8": "PCM_U8", "s8": "PCM_S8", "s16le": "PCM_16", "s24le": "PCM_24", "s32le": "PCM_32",
    "f32le": "FLOAT", "f64le": "DOUBLE", "mulaw": "ULAW", "alaw": "ALAW",
}  # fmt: skip
"""ffmpeg's names for headerless samples."""

_FLOATS = {"FLOAT": "<f4", "DOUBLE": "<f8"}
_G711 = ("ULAW", "ALAW")


def decode(pieces: Iterable[bytes], info: AudioInfo, big_endian: bool = False) -> Iterator[Array]:
    """Blocks from bytes that are cut anywhere."""
    frame_bytes = SAMPLE_BYTES[info.encoding] * info.channels
    held = b""
    for piece in pieces:
        held += piece
        if whole := len(held) - len(held) % frame_bytes:
            data = _swapped(held[:whole], info.encoding) if big_endian else held[:whole]
            yield _samples(data, info).reshape(-1, info.channels).T
            held = held[whole:]


def encode(block: Array, encoding: str, big_endian: bool = False) -> bytes:
    if big_endian:
        return _swapped(encode(block, encoding), encoding)
    if encoding == "PCM_64":
        return np.asarray(np.clip(block.T, -1, 1 - 2**-53, dtype=float) * 2**63, "<i8").tobytes()
    if encoding == "PCM_16":
        return _levels(block, 16).astype("<i2").tobytes()
    samples = np.ascontiguousarray(quantised(block, encoding))
    if encoding in _FLOATS:
        return samples.astype(_FLOATS[encoding], copy=False).tobytes()
    if encoding in _G711:
        levels = _g711_levels(encoding)
        codes: Array = np.argsort(levels, kind="stable").astype(np.uint8)
        borders = (levels[codes][1:] + levels[codes][:-1]) / 2
        return np.asarray(codes[np.searchsorted(borders, samples / 2**31)]).tobytes()
    top = samples.astype("<i4").view(np.uint8).reshape(-1, 4)[:, 4 - SAMPLE_BYTES[encoding] :]
    return (top ^ 0x80 if encoding == "PCM_U8" else top).tobytes()


def quantised(block: Array, encoding: str) -> Array:
    """(length, channels): floats as they are, else the top bits of int32, rounded and clipped."""
    if encoding in _FLOATS:
        return block.T
    bits = 16 if encoding in _G711 else 8 * SAMPLE_BYTES[encoding]
    return _levels(block, bits).astype(np.int32) << (32 - bits)


def _levels(block: Array, bits: int) -> Array:
    """(length, channels), as whole numbers that fit these bits."""
    scale = 2.0 ** (bits - 1)
    samples = block.T.astype(np.float64) if bits == 32 else block.T
    levels: Array = np.clip(samples, -1, 1 - 1 / scale)
    levels *= scale
    return np.rint(levels, out=levels)


def encoding_of(bits: int, is_float: bool = False) -> str:
    """The encoding of signed samples of this size. It may be none that SAMPLE_BYTES has."""
    if is_float:
        return {32: "FLOAT", 64: "DOUBLE"}.get(bits, "")
    return "PCM_S8" if 0 < bits <= 8 else f"PCM_{-(-bits // 8) * 8}"


def _swapped(data: bytes, encoding: str) -> bytes:
    return np.frombuffer(data, np.uint8).reshape(-1, SAMPLE_BYTES[encoding])[:, ::-1].tobytes()


def _samples(data: bytes, info: AudioInfo) -> Array:
    if info.encoding in _FLOATS:
        return np.frombuffer(data, _FLOATS[info.encoding])
    if info.encoding == "PCM_16":
        return np.asarray(np.frombuffer(data, "<i2") * np.float32(2**-15))
    if info.encoding == "PCM_64":
        return np.asarray(np.frombuffer(data, "<i8") * 2**-63)
    codes = np.frombuffer(data, np.uint8)
    if info.encoding in _G711:
        return _g711_levels(info.encoding)[codes]
    size = SAMPLE_BYTES[info.encoding]
    wide = np.zeros((len(codes) // size, 4), np.uint8)
    wide[:, 4 - size :] = (codes ^ 0x80 if info.encoding == "PCM_U8" else codes).reshape(-1, size)
    return np.asarray(wide.view("<i4").astype(info.dtype) * 2**-31)


@cache
def _g711_levels(encoding: str) -> Array:
    """The sample that each of the 256 codes stands for."""
    import soundfile

    codes = io.BytesIO(bytes(range(256)))
    levels: Array = soundfile.read(
        codes, dtype="float32", format="RAW", subtype=encoding, samplerate=8000, channels=1
    )[0]
    return levels
