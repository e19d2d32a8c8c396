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


def test_taps_may_change_the_channels_and_keep_what_is_negative():
    rng = np.random.default_rng(0)
    x, matrix, bias = rng.normal(size=(2, 70, 3, 2)), rng.random((6, 5)), rng.random(5)
    padded = np.pad(x, ((0, 0), (2, 2), (0, 0), (0, 0)))
    expected = np.concatenate([x, padded[:, :-4], padded[:, 4:]], axis=3) @ matrix + bias
    np.testing.assert_allclose(operations.taps(x, matrix, bias, ((-2, 0), (2, 0))), expected)


def test_softmax_takes_any_logits_and_gives_nothing_denormal():
    shares = operations.softmax(np.array([[0, np.log(3), -200], [900, 900, 0]], "f4"))
    np.testing.assert_allclose(shares, [[0.25, 0.75, 0], [0.5, 0.5, 0]], atol=1e-6)
    assert (shares**2 >= np.finfo("f4").tiny).all()
