import numpy as np

from anmf_cli.solver.unrolled.descent import Descent, rate_at


def test_a_matrix_whose_inputs_are_alike_is_fitted_far_better_than_entry_by_entry():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 8)) * np.geomspace(1, 0.01, 8) @ rng.normal(size=(8, 8))
    y = x @ rng.normal(0, 0.3, (8, 3))

    def error_left(shape):
        descent = Descent({"weights": (weights := np.zeros(shape))})
        for step in range(600):
            rows = rng.integers(len(x), size=16)
            gradient = (x[rows].T @ (x[rows] @ weights.reshape(8, 3) - y[rows]) / 16).reshape(shape)
            descent.step({"weights": gradient}, rate_at(step, 600, 0.01))
        return np.mean((x @ weights.reshape(8, 3) - y) ** 2)

    assert error_left((8, 3)) < error_left(24) / 5


def test_a_gradient_that_is_not_finite_moves_nothing_and_spoils_no_later_step():
    descent = Descent({"slope": (slope := np.ones(2))})
    descent.step({"slope": np.array([1, np.nan])}, 0.1)
    assert slope.tolist() == [1, 1]
    descent.step({"slope": np.array([1.0, -1])}, 0.1)
    assert slope[0] < 1 < slope[1]
