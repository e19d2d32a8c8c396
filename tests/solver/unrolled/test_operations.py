import numpy as np

from anmf_cli.solver.unrolled import operations


def test_convolve_equals_a_loop_over_the_cells():
    rng = np.random.default_rng(0)
    x, matrix, bias = rng.normal(size=(2, 70, 3, 2)), rng.random((8, 2)), rng.random(2)
    offsets = ((-1, 0), (0, 2), (99, 0))
    expected = x + bias
    for t, g in np.ndindex(70, 3):
        for k, (dt, dg) in enumerate(((0, 0), *offsets)):
            if 0 <= t + dt < 70 and 0 <= g + dg < 3:
                expected[:, t, g] += x[:, t + dt, g + dg].clip(0) @ matrix[2 * k : 2 * k + 2]
    np.testing.assert_allclose(operations.convolve(x, matrix, bias, offsets), expected)


def test_scan_equals_its_sum_of_products():
    keep, x = np.random.default_rng(0).random((2, 2, 9, 3))
    expected = [
        sum(x[:, s] * keep[:, s + 1 : t + 1].prod(axis=1) for s in range(t + 1)) for t in range(9)
    ]
    np.testing.assert_allclose(operations.scan(keep, x), np.stack(expected, axis=1))
