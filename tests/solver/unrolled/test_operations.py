import numpy as np
import pytest

from anmf_cli.solver.unrolled import operations


@pytest.mark.parametrize("frames", [1, 64, 70, 350])
def test_convolve_equals_a_loop_over_the_cells(frames):
    rng = np.random.default_rng(0)
    x, matrix, bias = rng.normal(size=(2, frames, 3, 2)), rng.random((8, 2)), rng.random(2)
    offsets = ((-1, 0), (0, 2), (99, 0))
    expected = x + bias
    for t, g in np.ndindex(frames, 3):
        for k, (dt, dg) in enumerate(((0, 0), *offsets)):
            if 0 <= t + dt < frames and 0 <= g + dg < 3:
                expected[:, t, g] += x[:, t + dt, g + dg].clip(0) @ matrix[2 * k : 2 * k + 2]
    np.testing.assert_allclose(operations.convolve(x, matrix, bias, offsets), expected)


def test_scan_equals_its_sum_of_products():
    keep, x = np.random.default_rng(0).random((2, 2, 9, 3))
    expected = [
        sum(x[:, s] * keep[:, s + 1 : t + 1].prod(axis=1) for s in range(t + 1)) for t in range(9)
    ]
    np.testing.assert_allclose(operations.scan(keep, x), np.stack(expected, axis=1))


@pytest.mark.parametrize("frames", [1, 16, 70])
@pytest.mark.parametrize(("time", "group"), [(1, 0), (2, 0), (8, 0), (0, 1), (0, 3), (0, 9)])
def test_taps_equal_the_plain_sum_to_within_rounding(frames, time, group):
    rng = np.random.default_rng(0)
    x, matrix, bias = (rng.standard_normal(n, "f4") for n in ((2, frames, 7, 2), (6, 5), 5))
    padded = np.pad(x, ((0, 0), (time, time), (group, group), (0, 0)))
    before, after = padded[:, :frames, :7], padded[:, -frames:, -7:]
    expected = np.concatenate([x, before, after], axis=3, dtype=float) @ matrix + bias
    found = operations.taps(x, matrix, bias, ((-time, -group), (time, group)))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, atol=5e-5)


def test_softmax_takes_any_logits_and_gives_nothing_denormal():
    shares = operations.softmax(np.array([[0, np.log(3), -200], [900, 900, 0]], "f4"))
    np.testing.assert_allclose(shares, [[0.25, 0.75, 0], [0.5, 0.5, 0]], atol=1e-6)
    assert (shares**2 >= np.finfo("f4").tiny).all()
