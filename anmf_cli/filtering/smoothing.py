"""Averaging over neighbouring frames or bins."""

import numpy as np

from anmf_cli.system.arrays import Array


def smoothed(values: Array, count: int, axis: int = 0) -> Array:
    """A moving average over an odd `count`."""
    values = values.swapaxes(0, axis)
    padded = np.pad(values, ((count // 2,) * 2, (0, 0)), "edge")
    mean: Array = (
        sum((padded[k : k + len(values)] for k in range(1, count)), padded[: len(values)]) / count
    )
    return mean.swapaxes(0, axis)
