"""Recordings wherever they are kept: in files, in a features file, or in a caller's arrays."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from anmf_cli.audio.discovery import find_recordings
from anmf_cli.audio.reader import only_track, open_tracks, read_audio
from anmf_cli.audio.sound import Audio, AudioInfo, Tracks
from anmf_cli.audio.stft import Stft
from anmf_cli.formats.features import Features
from anmf_cli.formats.matrix import magic
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import os_errors


@dataclass(frozen=True, eq=False)
class Recording:
    """An audio file."""

    name: str
    """The path below its folder, without the extension. Recordings pair by this."""
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def file_name(self) -> Path:
        """Its path below a folder that mirrors its own."""
        return Path(self.name).with_name(self.path.name)

    def open_tracks(self, tracks: Tracks = None) -> AbstractContextManager[list[Audio]]:
        return open_tracks(self.path, tracks)

    def read(self, seconds: float | None = None) -> tuple[Array, int]:
        """The samples (channels, length), or their first `seconds`, and their rate."""
        return read_audio(self.path, seconds)

    def spectra(self, stft: Stft) -> Iterator[Array]:
        """Runs of (channels, frames, bins), with `stft` taken to this recording's rate."""
        with self.open_tracks() as (audio,):
            yield from stft.at(audio.info.sample_rate).forward_blocks(audio.blocks)

    def check_fit(self, stft: Stft, owner: str) -> None:
        """Audio fits any settings. Features fit only those that they were extracted with."""


class _WholeRecording(Recording):
    """One that is only to be had whole."""

    def whole(self) -> tuple[Array, int]:
        raise NotImplementedError

    @property
    def file_name(self) -> Path:
        return Path(f"{self.name}.wav")

    def open_tracks(self, tracks: Tracks = None) -> AbstractContextManager[list[Audio]]:
        samples, rate = self.whole()
        info = AudioInfo(rate, len(samples), "FLOAT", samples.shape[1])
        return nullcontext(only_track(Audio(info, iter([samples])), str(self), tracks))

    def read(self, seconds: float | None = None) -> tuple[Array, int]:
        samples, rate = self.whole()
        return samples[:, : None if seconds is None else round(seconds * rate)], rate


@dataclass(frozen=True, eq=False)
class StoredClip(_WholeRecording):
    """One clip of a features file."""

    features: Features
    index: int

    def __str__(self) -> str:
        return f"{self.path}: {self.name}"

    def whole(self) -> tuple[Array, int]:
        return self.features.samples(self.index), self.features.clips[self.index].stft.sample_rate

    def spectra(self, stft: Stft) -> Iterator[Array]:
        yield self.features.spectra(self.index)

    def check_fit(self, stft: Stft, owner: str) -> None:
        self.features.check_fit(stft, owner)


@dataclass(frozen=True, eq=False)
class HeldSamples(_WholeRecording):
    """A caller's array, as (channels, length). Its path only names it."""

    samples: Array
    sample_rate: int

    def whole(self) -> tuple[Array, int]:
        return self.samples, self.sample_rate


@dataclass(frozen=True)
class Recordings:
    label: str
    """What the user called them."""
    members: tuple[Recording, ...]

    def __iter__(self) -> Iterator[Recording]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, index: int) -> Recording:
        return self.members[index]

    def without(self, names: Collection[str]) -> Recordings:
        return replace(self, members=tuple(one for one in self if one.name not in names))

    def check_fit(self, stft: Stft, owner: str) -> None:
        for recording in self:
            recording.check_fit(stft, owner)


def list_recordings(path: Path, *, skip: Collection[Path] = ()) -> Recordings:
    """Those in a file, a features file, or a folder but for the folders in `skip`."""
    with os_errors("read", path):
        path.stat()
        is_archive = magic(path) == b"PK\3\4"
    if is_archive:
        features = Features(path)
        clips = enumerate(features.clips)
        return Recordings(str(path), tuple(StoredClip(c.name, path, features, i) for i, c in clips))
    if not path.is_dir():
        return Recordings(str(path), (Recording(path.stem, path),))
    files = find_recordings(path, skip=skip)
    names = distinct_names([file.relative_to(path) for file in files])
    return Recordings(str(path), tuple(map(Recording, names, files, strict=True)))


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """The paths without their extensions, except where two would then be the same."""
    stems = [path.with_suffix("").as_posix() for path in paths]
    full = [path.as_posix() for path in paths]
    uses = Counter(
        [*stems, *(name for name, stem in zip(full, stems, strict=True) if name != stem)]
    )
    return [stem if uses[stem] == 1 else name for stem, name in zip(stems, full, strict=True)]
