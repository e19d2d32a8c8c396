"""What training is given, and how mixtures pair with their sources."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmf_cli.formats.config import check_source_name
from anmf_cli.formats.matrix import as_columns
from anmf_cli.formats.model import DENOISING_SOURCES
from anmf_cli.formats.recordings import Data, DataLike, Recording, open_data
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError


@dataclass(frozen=True)
class Inputs:
    """All of these are recordings, or all are matrices."""

    sources: dict[str, Data]
    adversarial: Data | None = None
    """Mixtures that pair with nothing."""
    paired: Data | None = None
    """Mixtures whose sources are the recordings of the same name, or the first rows."""

    @property
    def given(self) -> list[Data]:
        return [d for d in (*self.sources.values(), self.adversarial, self.paired) if d is not None]

    @property
    def is_audio(self) -> bool:
        return isinstance(self.given[0], list)

    @property
    def is_speech(self) -> bool:
        """Recordings of no sources but those of a denoising model."""
        return self.is_audio and set(self.sources) <= set(DENOISING_SOURCES)

    @cached_property
    def by_name(self) -> dict[tuple[str, str], Recording]:
        """Each recording, under its source's name and its own."""
        return {
            (source, recording.name): recording
            for source, data in self.sources.items()
            for recording in data
        }

    def without_pairs(self, indices: Collection[int]) -> "Inputs":
        """Leave out these mixtures and their sources, as cross-validation needs."""
        assert self.paired is not None
        paired = self.paired

        def rest(data: Data) -> Data:
            if not isinstance(data, list):
                return np.delete(data, list(indices), axis=0)
            names = {paired[index].name for index in indices}
            return [recording for recording in data if recording.name not in names]

        sources = {name: rest(data) for name, data in self.sources.items()}
        return replace(self, sources=sources, paired=rest(paired))


def open_inputs(
    sources: Mapping[str, DataLike | None], adversarial: DataLike | None, paired: DataLike | None
) -> Inputs:
    inputs = Inputs(
        {check_source_name(n): open_data(data) for n, data in sources.items() if data is not None},
        *(None if data is None else open_data(data) for data in (adversarial, paired)),
    )
    if not inputs.given:
        raise AnmfError("there is nothing to train on; give clean speech, noisy recordings or both")
    matrices = [data for data in inputs.given if not isinstance(data, list)]
    if 0 < len(matrices) < len(inputs.given):
        raise AnmfError("some inputs are audio and some are matrices; they must be of one kind")
    if len({matrix[0].size for matrix in matrices}) > 1:
        shapes = ", ".join(str(matrix.shape) for matrix in matrices)
        raise AnmfError(f"the matrices have rows of different sizes: {shapes}")
    return inputs


def read_pair(
    inputs: Inputs, mixture: Recording, names: list[str]
) -> tuple[Array, list[Array], int]:
    """A mixture's samples, those of each of `names`, and their rate.

    One source may have no recordings: it is what the others leave of the mixture.
    """
    samples, rate = mixture.read()
    parts = {}
    for name in names:
        candidates = inputs.sources.get(name, [])
        twin = inputs.by_name.get((name, mixture.name))
        if twin is None and isinstance(inputs.paired, list) and len(inputs.paired) == 1:
            twin = candidates[0] if len(candidates) == 1 else None
        if twin is not None:
            parts[name], twin_rate = twin.read()
            if (parts[name].shape, twin_rate) != (samples.shape, rate):
                raise AnmfError(f"{twin} and {mixture} differ in length, rate or channels")
    absent = [name for name in names if name not in parts]
    if len(absent) > 1:
        raise AnmfError(f"{mixture} has no recording of the same name for {' or '.join(absent)}")
    rest = samples - sum(parts.values())
    return samples, [parts.get(name, rest) for name in names], rate


def matrix_pairs(inputs: Inputs, names: list[str]) -> tuple[Array, list[Array]]:
    """The paired mixtures Ṽ and each source's weighted part Ũ_i of them, as columns.

    The weights are found by least squares, so sources may be given weighted or not.
    """
    assert isinstance(inputs.paired, np.ndarray)
    V = as_columns(inputs.paired)
    parts = []
    for name in names:
        matrix = np.asarray(inputs.sources.get(name, []))
        if len(matrix) < V.shape[1]:
            raise AnmfError(
                f"{V.shape[1]} paired mixtures need as many rows of {name}; it has {len(matrix)}"
            )
        parts.append(as_columns(matrix[: V.shape[1]]))
    gram = np.array([[(u * v).sum(axis=0) for u in parts] for v in parts], np.float64).T
    overlap = np.array([(u * V).sum(axis=0) for u in parts]).T[..., None]
    weights = np.maximum(np.linalg.pinv(gram) @ overlap, 0)[..., 0].T.astype(np.float32)
    return V, [part * weight for part, weight in zip(parts, weights, strict=True)]
