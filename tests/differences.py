"""Checking a gradient by finite differences."""

import numpy as np
import pytest

from anmf_cli.solver.unrolled.gradients import value_and_gradient


def assert_gradient(loss, parameters, rng, size=1e-7, tolerance=2e-3):
    """Along one random direction for each of the float64 `parameters`."""
    assert parameters
    _, gradient = value_and_gradient(loss, parameters)
    for name, value in parameters.items():
        step = size * rng.normal(size=value.shape)
        up, down = (loss(parameters | {name: value + sign * step}) for sign in (1, -1))
        assert np.vdot(gradient[name], step) == pytest.approx((up - down) / 2, rel=tolerance), name
