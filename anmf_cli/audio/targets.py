"""The formats that can be written, by extension."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Target:
    form: str
    """The format as the reader names it. Between files of one form, metadata is copied as it is."""
    muxer: str
    lossy: str | None = None
    """The codec for lossy sound, and for all sound if there is no lossless one."""
    lossless: str | None = None
    accepts: tuple[str, ...] = ()
    """Other codecs that stay as they came, from any format."""
    holds: Literal["sound", "tracks", "video"] = "sound"
    options: tuple[tuple[str, str], ...] = ()
    is_strict: bool = False
    """If not, any codec stays that came in the target's own form."""

    @property
    def is_plain(self) -> bool:
        return self.form in ("wav", "w64", "aiff", "caf", "au", "nist", "raw")


def _plain(form: str) -> Target:
    return Target(form, form, lossless="pcm")


def _only(form: str, muxer: str, codec: str) -> Target:
    is_lossless = codec in ("flac", "wavpack", "tta")
    return Target(
        form, muxer, None if is_lossless else codec, codec if is_lossless else None, is_strict=True
    )


_BUFFERED = (("max_delay", "700000"),)  # With none, each frame of sound is padded to a packet.
_UNSHIFTED = (("avoid_negative_ts", "disabled"),)  # Or the picture would move by a whole frame.
_COMMON = ("aac", "ac3", "eac3", "mp3")
_MATROSKA = (*_COMMON, "alac", "mp2", "opus", "vorbis", "wavpack")
_BY_EXTENSIONS = {
    ".wav .wave .rf64 .bwf": _plain("wav"),
    ".aif .aiff .aifc": _plain("aiff"),
    ".caf": _plain("caf"),
    ".au": _plain("au"),
    ".w64": _plain("w64"),
    ".sph": _plain("nist"),
    ".flac": _only("flac", "flac", "flac"),
    ".wv": _only("wv", "wv", "wavpack"),
    ".tta": _only("tta", "tta", "tta"),
    ".mp3": _only("mp3", "mp3", "mp3"),
    ".mp2": _only("mp3", "mp2", "mp2"),
    ".opus": _only("ogg", "opus", "opus"),
    ".aac": _only("aac", "adts", "aac"),
    ".ac3": _only("ac3", "ac3", "ac3"),
    ".eac3": _only("eac3", "eac3", "eac3"),
    ".ogg .oga": Target("ogg", "ogg", "vorbis", accepts=("opus",)),
    ".m4a .m4b": Target("mp4", "mp4", "aac", "alac", holds="tracks", options=(("brand", "M4A "),)),
    ".mka": Target("matroska", "matroska", "opus", "flac", _MATROSKA, "tracks"),
    ".wma": Target("asf", "asf", "wmav2", holds="tracks"),
    ".mp4 .m4v": Target("mp4", "mp4", "aac", "alac", _COMMON, "video"),
    ".3gp": Target("mp4", "3gp", "aac", holds="video"),
    ".mov": Target("mov", "mov", "aac", "pcm", (*_COMMON, "alac"), "video"),
    ".mkv": Target("matroska", "matroska", "opus", "flac", _MATROSKA, "video"),
    ".webm": Target("matroska", "webm", "opus", accepts=("vorbis",), holds="video", is_strict=True),
    ".avi": Target("avi", "avi", "mp3", "pcm", ("ac3",), "video", _UNSHIFTED),
    ".wmv .asf": Target("asf", "asf", "wmav2", holds="video"),
    ".flv": Target("flv", "flv", "aac", holds="video"),
    ".mpg .mpeg": Target("mpeg", "mpeg", "mp2", holds="video", options=_BUFFERED),
    ".ts .mts .m2ts": Target(
        "mpegts", "mpegts", "aac", None, (*_COMMON, "mp2"), "video", _BUFFERED
    ),
}
TARGETS = {name: target for names, target in _BY_EXTENSIONS.items() for name in names.split()}
RAW = _plain("raw")
RAW_EXTENSIONS = (".raw", ".pcm")
