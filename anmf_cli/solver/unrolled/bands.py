"""Pooling neighbouring rows: harmonics need every bin, the treble does not."""

import numpy as np

from anmf_cli.solver.unrolled import kernels
from anmf_cli.system.arrays import Array


def with_bins(values: Array, bins: int) -> Array:
    """Cut off, or filled up with zeros, along the last axis."""
    missing = bins - values.shape[-1]
    if missing > 0:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
    return values[..., :bins]


class Bands:
    """Runs of bins. Band i is bins `edges[i]` up to `edges[i + 1]`."""

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.widths: Array = np.diff(edges).astype(np.float32)
        self.centres: Array = (edges[:-1] + edges[1:] - 1) / 2
        self._band_of_bin = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        self._single = int(np.cumprod(self.widths == 1)[:-1].sum())
        pooled = self._band_of_bin[self._single :, None] == np.arange(self._single, len(edges) - 1)
        self._pooling = pooled.astype(np.float32)

    @classmethod
    def spanning(cls, bins: int, count: int) -> Bands:
        """`count` bands: single bins at first, then ever wider ones."""
        single = count * 13 // 16
        wide = np.geomspace(single, bins, count - single + 1).round().astype(int)
        return cls(np.concatenate([np.arange(single), wide]))

    def extended(self, count: int) -> Bands:
        """With `count` more bands, which reach three times as high."""
        width = max(1, 2 * self.edges[-1] // count)
        return Bands(np.append(self.edges, self.edges[-1] + width * np.arange(1, count + 1)))

    def fitted(self, values: Array) -> Array:
        """(..., bins), with as many bins as these bands have."""
        return with_bins(values, int(self.edges[-1]))

    def pool(self, values: Array, *, roots: bool = False) -> Array:
        """Sum (..., bins), or their square `roots`, into (..., bands)."""
        if (sums := kernels.pooled(values, self.edges, roots=roots)) is not None:
            return sums
        values = np.sqrt(values) if roots else values
        single, wide = values[..., : self._single], values[..., self._single :]
        return np.concatenate([single, wide @ self._pooling], axis=-1)

    def spread(self, values: Array, bins: int) -> Array:
        """Repeat (..., bands) into (..., bins). Bins past the last band take its value."""
        return values.take(self._band_of_bin.take(np.arange(bins), mode="clip"), axis=-1)
