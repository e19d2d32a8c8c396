"""Whatever a command is given to read: a file, a folder, a features file or a matrix."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anmf_cli.audio.discovery import find_recordings
from anmf_cli.audio.reader import open_audio, read_audio
from anmf_cli.audio.sound import Audio, AudioInfo
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.features import Features
from anmf_cli.formats.matrix import checked_matrix, magic, read_matrix
from anmf_cli.formats.model import PathLike
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import os_errors


@dataclass(frozen=True)
class Recording:
    """An audio file, or one clip of a features file."""

    name: str
    """The path below its folder, without the extension. Recordings pair by this."""
    path: Path
    features: Features | None = None
    index: int = 0

    def __str__(self) -> str:
        return f"{self.path}: {self.name}" if self.features else str(self.path)

    @contextmanager
    def open(self) -> Iterator[Audio]:
        if self.features:
            samples, rate = self.read()
            yield Audio(AudioInfo(rate, len(samples), "FLOAT", samples.shape[1]), iter([samples]))
        else:
            with open_audio(self.path) as audio:
                yield audio

    def read(self, seconds: float | None = None) -> tuple[Array, int]:
        """The samples (channels, length), or their first `seconds`, and their rate."""
        if not self.features:
            return read_audio(self.path, seconds)
        rate = self.features.clips[self.index].stft.sample_rate
        length = None if seconds is None else round(seconds * rate)
        return self.features.samples(self.index)[:, :length], rate

    def spectra(self, stft: Stft) -> Iterator[Array]:
        """Runs of (channels, frames, bins), with `stft` taken to this recording's rate."""
        if self.features:
            yield self.features.spectra(self.index)
        else:
            with self.open() as audio:
                yield from stft.at(audio.info.sample_rate).forward_blocks(audio.blocks)


Data = list[Recording] | Array
DataLike = PathLike | Data


def open_data(data: DataLike, *, skip: Collection[Path] = ()) -> Data:
    """Recordings, or a matrix with one sample in each row."""
    if isinstance(data, list):
        return data
    if isinstance(data, np.ndarray):
        return checked_matrix(data, "the array")
    matrix = read_matrix(Path(data))
    return list_recordings(Path(data), skip=skip) if matrix is None else matrix


def list_recordings(path: Path, *, skip: Collection[Path] = ()) -> list[Recording]:
    with os_errors("read", path):
        path.stat()
        is_archive = magic(path) == b"PK\3\4"
    if is_archive:
        features = Features(path)
        return [Recording(c.name, path, features, i) for i, c in enumerate(features.clips)]
    if not path.is_dir():
        return [Recording(path.stem, path)]
    files = find_recordings(path, skip=skip)
    names = distinct_names([file.relative_to(path) for file in files])
    return [Recording(name, file) for name, file in zip(names, files, strict=True)]


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """The paths without their extensions, except where two would then be the same."""
    stems = [path.with_suffix("").as_posix() for path in paths]
    full = [path.as_posix() for path in paths]
    uses = Counter(
        [*stems, *(name for name, stem in zip(full, stems, strict=True) if name != stem)]
    )
    return [stem if uses[stem] == 1 else name for stem, name in zip(stems, full, strict=True)]


def check_fit(data: Data | None, stft: Stft, owner: str) -> None:
    """Fail if these are features that were not extracted with `owner`'s settings."""
    if isinstance(data, list) and data and data[0].features:
        data[0].features.check_fit(stft, owner)
