"""ID3v2 tags, frame by frame."""

from collections.abc import Iterator

from anmf_cli.audio.native.stale import is_stale

_UNSYNCHRONISED, _EXTENDED, _FOOTER = 0x80, 0x40, 0x10
_STALE = (b"RVA2", b"RVAD", b"RVA", b"RGAD", b"XRVA", b"MLLT", b"MLL", b"ASPI", b"TSIZ")
_PORTABLE = (b"T", b"COM", b"APIC", b"PIC", b"CHAP", b"CTOC", b"USLT", b"ULT", b"PRIV")


def tag_size(head: bytes) -> int:
    """The bytes of the tag that begins with these ten, or 0 if none does."""
    if len(head) < 10 or head[:3] != b"ID3":
        return 0
    return 10 + _from_seven_bit(head[6:10]) + 10 * bool(head[3] == 4 and head[5] & _FOOTER)


def without_stale(tag: bytes, others: tuple[bytes, ...] = ()) -> bytes:
    """Less the frames that a new sound makes false, and those of the `others` kinds."""
    frames = [
        (whole, kind in others or _is_stale(kind, body)) for kind, body, whole in _frames(tag)
    ]
    if not any(goes for _, goes in frames):
        return tag
    kept = b"".join(whole for whole, goes in frames if not goes)
    flags = tag[5] & _UNSYNCHRONISED if tag[3] == 4 else 0
    size = bytes(len(kept) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return tag[:5] + bytes([flags]) + size + kept


def unportable(tag: bytes) -> list[str]:
    kinds = (kind for kind, _, _ in _frames(tag) if not kind.startswith(_PORTABLE + _STALE))
    return [f"the ID3 frame {kind.decode('latin-1')}" for kind in dict.fromkeys(kinds)]


def _frames(tag: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Each frame's kind, its body, and the whole of it."""
    if not tag_size(tag):
        return
    version, flags, data = tag[3], tag[5], tag[10 : 10 + _from_seven_bit(tag[6:10])]
    if version < 4 and flags & _UNSYNCHRONISED:
        data = data.replace(b"\xff\0", b"\xff")
    position, (width, header) = 0, (3, 6) if version == 2 else (4, 10)
    if flags & _EXTENDED:
        position = _from_seven_bit(data[:4]) if version == 4 else 4 + int.from_bytes(data[:4])
    while data[position : position + width].isalnum():
        stated = data[position + width : position + 2 * width]
        # Old versions of iTunes wrote plain sizes into version 4 too.
        is_seven_bit = version == 4 and max(stated, default=0) < 0x80
        end = (
            position
            + header
            + (_from_seven_bit(stated) if is_seven_bit else int.from_bytes(stated))
        )
        yield data[position : position + width], data[position + header : end], data[position:end]
        position = end
    if rest := data[position:].rstrip(b"\0"):
        yield b"T", b"", data[position : position + len(rest) + 2]  # What makes no sense stays too.


def _is_stale(kind: bytes, body: bytes) -> bool:
    start = {b"TXXX": 1, b"TXX": 1, b"COMM": 4, b"COM": 4}.get(kind)
    if start is None or not body:
        return kind in _STALE
    encoding = ("latin-1", "utf-16", "utf-16-be", "utf-8")[body[0] & 3]
    return is_stale(body[start : start + 200].decode(encoding, "replace").partition("\0")[0])


def _from_seven_bit(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))
