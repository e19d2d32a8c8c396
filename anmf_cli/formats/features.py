"""Features files: the complex STFTs of some clips. docs/formats.md describes the arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.archive import Archive, save_archive
from anmf_cli.formats.config import STFT_KEYS, make_config
from anmf_cli.system import limits
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError

FORMAT_VERSION = 1

_COLUMNS = ("lengths", "sample_rates", "n_ffts", "hop_lengths")


@dataclass(frozen=True)
class Clip:
    name: str
    length: int
    stft: Stft
    """The file's settings, at this clip's own sample rate."""


def save_features(path: Path, stft: Stft, clips: Iterable[tuple[Clip, Array]]) -> None:
    """Write clips with their spectra (channels, frames, bins), holding one at a time."""

    def arrays() -> Iterator[tuple[str, Any]]:
        names, rows, size = [], [], 0
        for index, (clip, spectra) in enumerate(clips):
            size += spectra.nbytes
            if spectra.nbytes > limits.MAX_ARRAY_BYTES - 4096 or size > limits.MAX_FEATURES_BYTES:
                raise AnmfError(
                    f"{clip.name} does not fit in a features file; use the audio itself"
                )
            yield f"stft_{index}", (spectra[0] if len(spectra) == 1 else spectra).swapaxes(-1, -2)
            names.append(clip.name)
            rows.append((clip.length, clip.stft.sample_rate, clip.stft.n_fft, clip.stft.hop_length))
        yield from asdict(stft).items()
        yield "names", names
        yield from zip(_COLUMNS, np.array(rows, np.int64).T, strict=True)

    save_archive(path, "features", FORMAT_VERSION, arrays())


class Features:
    """An open features file. Spectra are read when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._archive = archive = Archive(path, "a features file", limits.MAX_FEATURES_BYTES)
        archive.expect("features", FORMAT_VERSION)
        settings = {key: archive.array(key, "iU", 0).item() for key in STFT_KEYS}
        self.stft = make_config(settings, origin=path).stft
        count = sum(name.startswith("stft_") for name in archive.names)
        archive.require(count > 0, "it has no clips")
        for key in ("names", *_COLUMNS):
            archive.require(archive.shape(key, "iU") == (count,), f"{key!r} does not fit the clips")
        names = archive.array("names", "U", 1).tolist()
        archive.require(len(set(names)) == count, "two clips share a name")
        columns = [archive.array(key, "i", 1).tolist() for key in _COLUMNS]
        self.clips = [
            self._clip(i, *row) for i, row in enumerate(zip(names, *columns, strict=True))
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        path = self.path.resolve()
        return _reopen, (path, path.stat().st_mtime_ns)

    def _clip(self, index: int, name: str, length: int, rate: int, n_fft: int, hop: int) -> Clip:
        require = self._archive.require
        # Names become output paths. Windows paths know both kinds of slash.
        path = PureWindowsPath(name)
        is_inside = path.parts and not path.root and ".." not in path.parts and "\0" not in name
        require(is_inside, f"the clip name {name!r} is not a path inside a folder")
        shape = self._archive.shape(f"stft_{index}", "c")
        AudioInfo(rate, shape[0] if len(shape) == 3 else 1).check(f"{self.path}: {name}")
        stft = self.stft.at(rate)
        require(
            (n_fft, hop) == (stft.n_fft, stft.hop_length)
            and length > 0
            and len(shape) <= 3
            and shape[-2:] == (stft.bins, stft.frames(length)),
            f"the STFT of {name!r} does not fit its length and settings",
        )
        return Clip(name, length, stft)

    def check_fit(self, stft: Stft, owner: str) -> None:
        if stft != self.stft:
            raise AnmfError(
                f"{self.path} was extracted with {self.stft}, but {owner} has {stft}; "
                "extract it again with the same --config or --model"
            )

    def spectra(self, index: int) -> Array:
        """(channels, frames, bins)."""
        stored = self._archive.array(f"stft_{index}", "c")
        self._archive.require(abs(stored).max() < 1e15, f"'stft_{index}' has huge values")
        return np.ascontiguousarray(
            stored.reshape(-1, *stored.shape[-2:]).swapaxes(1, 2), np.complex64
        )

    def samples(self, index: int) -> Array:
        """(channels, length). 16-bit recordings come back exactly."""
        clip = self.clips[index]
        samples = clip.stft.inverse(self.spectra(index), clip.length)
        rounded: Array = np.rint(samples * 2**15) / 2**15
        is_16_bit = abs(rounded - samples).mean() < 1e-5 * abs(samples).mean()
        return rounded if is_16_bit else samples


@lru_cache(maxsize=1)
def _reopen(path: Path, modified: int) -> Features:
    """A worker that is sent many clips of one file opens it once."""
    return Features(path)
