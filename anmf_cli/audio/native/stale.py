"""The tags that describe the old sound, and are false of the new."""

import re

_STALE = re.compile(
    r"replaygain_|r128_|mp3gain_|itunnorm|itunsmpb|loudness_?(value|range)|max_?true_?peak"
    r"|max_?(momentary|short_?term)_?loudness|acoustid_fingerprint|accurateripc|.*md5$|.*crc(32)?$"
    r"|_statistics_|number_of_(bytes|frames)|(bps|duration)(-\w+)?$",
    re.IGNORECASE,
)


def is_stale(key: str | bytes) -> bool:
    return bool(_STALE.match(key if isinstance(key, str) else key.decode("latin-1")))
