"""What training is given, and how mixtures pair with their sources."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anmf_cli.formats.config import Config, check_source_name
from anmf_cli.formats.data import Data
from anmf_cli.formats.matrix import Matrix
from anmf_cli.formats.model import DENOISING_SOURCES
from anmf_cli.formats.recordings import Recording, Recordings
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress
from anmf_cli.training.frames import read_frames, read_paired_frames


@dataclass(frozen=True)
class _Inputs[Kind: Data]:
    sources: dict[str, Kind]
    adversarial: Kind | None = None
    """Mixtures that pair with nothing."""
    paired: Kind | None = None
    """Mixtures whose sources are the recordings of the same name, or the first rows."""
    others: Kind | None = None
    """People that a model of one voice is to take away."""

    @property
    def given(self) -> list[Kind]:
        return [
            d
            for d in (*self.sources.values(), self.adversarial, self.paired, self.others)
            if d is not None
        ]


class RecordingInputs(_Inputs[Recordings]):
    is_audio = True

    @property
    def is_speech(self) -> bool:
        """Whether there are no sources but those of a denoising model."""
        return set(self.sources) <= set(DENOISING_SOURCES)

    @property
    def voices(self) -> tuple[str, ...]:
        """The sources but the noise, if there are several."""
        names = tuple(name for name in self.sources if name != "noise")
        return names if len(names) > 1 else ()

    def columns(self, config: Config, progress: Progress) -> tuple[Arrays, Array | None]:
        """U for each source that has data, and the unpaired mixtures V."""
        U = {n: read_frames(data, config, n, progress) for n, data in self.sources.items() if data}
        if self.adversarial is None:
            return U, None
        return U, read_frames(self.adversarial, config, "the mixtures", progress)

    def paired_columns(self, names: list[str], config: Config) -> tuple[Array, list[Array]]:
        """The paired mixtures Ṽ, and each source's part Ũ_i of them."""
        pairs = (self.read_pair(mixture, names) for mixture in self.paired or ())
        return read_paired_frames(pairs, len(names), config)

    def read_pair(self, mixture: Recording, names: list[str]) -> tuple[Array, list[Array], int]:
        """A mixture's samples, those of each of `names`, and their rate.

        One source may have no recordings: it is what the others leave of the mixture.
        """
        samples, rate = mixture.read()
        parts = {}
        for name in names:
            if twin := self.twin(mixture, name):
                parts[name], twin_rate = twin.read()
                if (parts[name].shape, twin_rate) != (samples.shape, rate):
                    raise AnmfError(f"{twin} and {mixture} differ in length, rate or channels")
        absent = [name for name in names if name not in parts]
        if len(absent) > 1:
            raise AnmfError(
                f"{mixture} has no recording of the same name for {' or '.join(absent)}"
            )
        rest = samples - sum(parts.values())
        return samples, [parts.get(name, rest) for name in names], rate

    def twin(self, mixture: Recording, source: str) -> Recording | None:
        """The source's recording of the same name. Two single recordings pair by any names."""
        candidates = self.sources.get(source, ())
        if len(candidates) == len(self.paired or ()) == 1:
            return next(iter(candidates))
        return self._by_name.get((source, mixture.name))

    def without_pairs(self, indices: Collection[int]) -> RecordingInputs:
        """Leave out these mixtures and their sources, as cross-validation needs."""
        assert self.paired is not None
        names = {self.paired[index].name for index in indices}
        sources = {name: data.without(names) for name, data in self.sources.items()}
        return RecordingInputs(sources, self.adversarial, self.paired.without(names), self.others)

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], Recording]:
        return {(source, one.name): one for source, data in self.sources.items() for one in data}


class MatrixInputs(_Inputs[Matrix]):
    is_audio = is_speech = False

    def columns(self, config: Config, progress: Progress) -> tuple[Arrays, Array | None]:
        def of(matrix: Matrix, label: str) -> Array:
            if not matrix.rows.any():
                raise AnmfError(f"the matrix of {label} is all zeros")
            return matrix.columns

        U = {name: of(matrix, name) for name, matrix in self.sources.items() if matrix}
        return U, None if self.adversarial is None else of(self.adversarial, "the mixtures")

    def paired_columns(self, names: list[str], config: Config) -> tuple[Array, list[Array]]:
        """The parts' weights are found by least squares, so sources may come weighted or not."""
        assert self.paired is not None
        V, parts = self.paired.columns, []
        for name in names:
            if (rows := len(self.sources.get(name, ()))) < V.shape[1]:
                raise AnmfError(
                    f"{V.shape[1]} paired mixtures need as many rows of {name}; it has {rows}"
                )
            parts.append(self.sources[name].columns[:, : V.shape[1]])
        gram = np.array([[(u * v).sum(axis=0) for u in parts] for v in parts], np.float64).T
        overlap = np.array([(u * V).sum(axis=0) for u in parts]).T[..., None]
        weights = np.maximum(np.linalg.pinv(gram) @ overlap, 0)[..., 0].T.astype(np.float32)
        return V, [part * weight for part, weight in zip(parts, weights, strict=True)]

    def without_pairs(self, indices: Collection[int]) -> MatrixInputs:
        assert self.paired is not None
        sources = {name: matrix.without(indices) for name, matrix in self.sources.items()}
        return MatrixInputs(sources, self.adversarial, self.paired.without(indices))


Inputs = RecordingInputs | MatrixInputs


def gather_inputs(
    sources: Mapping[str, Data],
    adversarial: Data | None,
    paired: Data | None,
    others: Data | None = None,
) -> Inputs:
    """The inputs, checked to be all recordings or all matrices that fit each other."""
    named = {check_source_name(name): data for name, data in sources.items()}
    given = [data for data in (*named.values(), adversarial, paired, others) if data is not None]
    if not given:
        raise AnmfError("there is nothing to train on; give clean speech, noisy recordings or both")
    matrices = [data.rows for data in given if isinstance(data, Matrix)]
    if 0 < len(matrices) < len(given):
        raise AnmfError("some inputs are audio and some are matrices; they must be of one kind")
    if len({rows[0].size for rows in matrices}) > 1:
        shapes = ", ".join(str(rows.shape) for rows in matrices)
        raise AnmfError(f"the matrices have rows of different sizes: {shapes}")
    kind: Any = MatrixInputs if matrices else RecordingInputs
    inputs: Inputs = kind(named, adversarial, paired, others)
    return inputs
