"""Choosing the codec, the rates and the layout that follow the input most closely."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from anmf_cli.audio.sound import SAMPLE_BYTES, AudioInfo
from anmf_cli.audio.targets import Target

_BITS_PER_CHANNEL = 128_000
_LEAST_TRANSCODED_BITS = 48_000  # For each channel: one codec's low rate may be ruin to another.
_MPEG_RATES = [16000, 22050, 24000, 32000, 44100, 48000]
_RATES = {
    "opus": [8000, 12000, 16000, 24000, 48000],
    "aac": [7350, 8000, 11025, 12000, *_MPEG_RATES, 64000, 88200, 96000],
    "mp3": [8000, 11025, 12000, *_MPEG_RATES],
    "mp2": _MPEG_RATES,
    "ac3": _MPEG_RATES[3:],
    "eac3": _MPEG_RATES[3:],
    "wmav2": [8000, 11025, *_MPEG_RATES],
}
_MP2_BITS = (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_ENCODABLE = (
    *_RATES, "adpcm_ima_qt", "adpcm_ima_wav", "adpcm_ms", "alac", "flac", "pcm_", "tta", "vorbis",
    "wavpack", "wmav1",
)  # fmt: skip
_PCM = {
    "PCM_S8": "s8", "PCM_U8": "u8", "ULAW": "mulaw", "ALAW": "alaw", "PCM_16": "s16le",
    "PCM_24": "s24le", "PCM_32": "s32le", "PCM_64": "s32le", "FLOAT": "f32le", "DOUBLE": "f64le",
}  # fmt: skip
# For channels that have no labels. None has a subwoofer, whose channel keeps only the bass.
_FULL_BAND_LAYOUTS = {
    3: ["3.0"], 4: ["quad", "4.0"], 5: ["5.0"], 6: ["hexagonal", "6.0"], 7: ["7.0"],
    8: ["octagonal"],
}  # fmt: skip


@dataclass(frozen=True)
class Coding:
    codec: str
    sample_rate: int
    layout: str
    """As FFmpeg names them."""
    bit_rate: int = 0
    options: tuple[tuple[str, str], ...] = ()


def choose_codec(info: AudioInfo, target: Target, is_same_form: bool, bit_rate: int | None) -> str:
    own = info.codec
    stays = own in target.accepts or (is_same_form and not target.is_strict)
    stays &= own != "vorbis" or target.form in ("matroska", "ogg")
    stays &= not (own.startswith("adpcm") and target.form == "mov")  # Its tables would miscount.
    wants_lossy = bit_rate and target.lossy and info.is_lossless
    if stays and own.startswith(_ENCODABLE) and not wants_lossy:
        return own
    if target.lossy and (wants_lossy or not info.is_lossless or not target.lossless):
        return target.lossy
    assert target.lossless
    is_beyond_flac = SAMPLE_BYTES[info.encoding] > 3 or info.channels > 8
    if target.lossless == "pcm" or (target.form == "matroska" and is_beyond_flac):
        return "pcm" if target.is_plain else pcm_codec(info.encoding, target.form)
    return target.lossless


def pcm_codec(encoding: str, form: str) -> str:
    kind = _PCM[encoding]
    if form in ("aiff", "au", "caf"):
        return "pcm_" + kind.replace("le", "be").replace("u8", "s8")
    return "pcm_" + kind.replace("s8", "u8")


def codings(info: AudioInfo, codec: str, bit_rate: int) -> Iterator[Coding]:
    """The ways to write `info` with this codec, best first. They differ in their layouts."""
    rates = _RATES.get(codec, [info.sample_rate])
    rate = next((rate for rate in rates if rate >= info.sample_rate), rates[-1])
    usual = Coding(codec, rate, f"{info.channels}c", _allowed(codec, bit_rate, rate, info.channels))
    if info.channels <= 2:
        yield usual
        return
    layouts = _FULL_BAND_LAYOUTS.get(info.channels, [])
    if mask := info.channel_mask:  # Surround channels are called "side" by some, "back" by others.
        layouts = [hex(mask), *[hex(mask ^ 0x630)] * (mask & 0x630 in (0x600, 0x30))]
    if codec == "opus":
        yield from (
            replace(usual, layout=one, options=(("mapping_family", "1"),)) for one in layouts
        )
        yield replace(usual, options=(("mapping_family", "255"),))
    else:
        yield from (
            replace(usual, layout=one) for one in (*layouts, usual.layout, f"{info.channels}C")
        )


def following_bit_rate(info: AudioInfo, codec: str, measured: int) -> int:
    if info.is_lossless or not measured:
        return info.channels * min(_BITS_PER_CHANNEL, 6 * info.sample_rate)
    return (
        measured if codec == info.codec else max(measured, info.channels * _LEAST_TRANSCODED_BITS)
    )


def _allowed(codec: str, bit_rate: int, rate: int, channels: int) -> int:
    if codec == "mp2":
        most = 160 if rate < 32_000 else 384 if channels > 1 else 192
        return 1000 * min(
            (k for k in _MP2_BITS if k <= most), key=lambda k: abs(1000 * k - bit_rate)
        )
    least, most = {
        "mp3": (8_000, 160_000) if rate < 32_000 else (32_000, 320_000),
        "opus": (6_000, 256_000 * channels),
        "aac": (6_000, 6 * rate * channels),
        "ac3": (32_000 * -(-channels // 2), 640_000),
        "eac3": (32_000 * -(-channels // 2), 3_000_000),
        "wmav1": (24_000, 320_000),
        "wmav2": (24_000, 320_000),
        "vorbis": (1, bit_rate),
    }.get(codec, (0, 0))
    return min(max(bit_rate, least), most)
