"""In float64 NumPy does every operation, which makes it the reference for the kernels."""

import numpy as np
import pytest
from harness import hiss

from anmf_cli.solver.unrolled import gradients, kernels, operations
from anmf_cli.solver.unrolled.bands import Bands
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.retouch import retouch_shares

CROSS = ((-2, 0), (2, 0), (0, -3), (0, 3))


def assert_as_in_float64(operation, *arrays):
    found, expected = operation(*arrays), operation(*(x + np.zeros(1) for x in arrays))
    assert found.dtype.itemsize * 2 == expected.dtype.itemsize
    np.testing.assert_allclose(found, expected, atol=3e-6 * abs(expected).max())


@pytest.mark.parametrize("offsets", [CROSS, ((-4, 0), (-8, 0)), ((1, 1), (1, 1), (0, 99)), ()])
@pytest.mark.parametrize("channels", [5, 8, 24, 32, 96, 144])
@pytest.mark.parametrize(("frames", "groups"), [(1, 1), (3, 40), (21, 7)])
def test_convolutions(frames, groups, channels, offsets, lanes):
    x, bias = hiss((2, groups, frames, channels), 1).swapaxes(1, 2), hiss(channels, 1, 1)
    matrix = hiss(((1 + len(offsets)) * channels, channels), 1, 2)
    assert_as_in_float64(lambda *a: operations.convolve(*a, offsets), x, matrix, bias)
    has_kernel = kernels.convolution(x, matrix, bias, offsets, residual=True) is not None
    assert has_kernel == bool(lanes and channels % 8 == 0)


@pytest.mark.parametrize("offsets", [CROSS, ((-4, 0), (-8, 0)), ((1, 1), (-1, -1), (0, 99)), ()])
@pytest.mark.parametrize("channels", [5, 8, 24, 32, 96])
@pytest.mark.parametrize(("frames", "groups"), [(1, 1), (21, 7)])
def test_the_gradients_of_convolutions(frames, groups, channels, offsets, lanes):
    x, g = hiss((2, 2, groups, frames, channels), 1).swapaxes(2, 3)
    matrix = hiss(((1 + len(offsets)) * channels, channels), 1, 2)

    def gradient(x, matrix, bias):
        _, found = gradients.value_and_gradient(
            lambda p: (gradients.convolve(*p.values(), offsets) * g).sum(),
            {"x": x, "matrix": matrix, "bias": bias},
        )
        return np.concatenate([one.ravel() for one in found.values()])

    assert_as_in_float64(gradient, x, matrix, hiss(channels, 1, 1))
    has_kernel = kernels.back_through_convolution(g, x, matrix, offsets) is not None
    assert has_kernel == bool(lanes and channels % 8 == 0)


@pytest.mark.parametrize(("inputs", "outputs"), [(64, 64), (16, 80), (72, 8)])
def test_sparse_taps_count_negative_inputs(inputs, outputs, lanes):
    x = hiss((2, 9, 7, inputs), 1) * (hiss((2, 9, 7, inputs), 1, 3) > 0.5)
    arrays = x, hiss((3 * inputs, outputs), 1, 1), hiss(outputs, 1, 2)
    assert_as_in_float64(lambda *a: operations.taps(*a, CROSS[2:], sparse=True), *arrays)


def test_a_convolution_passes_nan_on_to_the_neighbours_alone(lanes):
    x = hiss((1, 9, 9, 16), 1)
    x[0, 4, 4, 7] = np.nan
    y = operations.convolve(x, hiss((80, 16), 1), hiss(16), CROSS)
    spoiled = np.argwhere(np.isnan(y[0]).any(axis=2)) - 4
    assert set(map(tuple, spoiled.tolist())) == {(0, 0), *CROSS}


@pytest.mark.parametrize("shape", [(1, 100, 1), (3, 143, 97), (2, 31, 7, 12)])
@pytest.mark.parametrize("outputs", [1, 4, 8, 10, 16, 20, 48, 80, 128])
def test_affine_maps_and_each_item_as_it_is_alone(shape, outputs, lanes):
    x, matrix, bias = hiss(shape, 1), hiss((outputs, shape[-1]), 1, 1).T, hiss(outputs, 1, 2)
    assert_as_in_float64(operations.affine, x, matrix, bias)
    assert_as_in_float64(operations.linear, x, matrix)
    alone, among = (operations.affine(own, matrix, bias)[-1] for own in (x[-1:], x))
    np.testing.assert_array_equal(alone, among)
    assert (kernels.affine(x, matrix) is not None) == bool(lanes and outputs != 20)


@pytest.mark.parametrize("outputs", [1, 4, 5, 32])
def test_output_layers_take_the_positive_part_and_pass_nan_on(outputs, lanes):
    x, matrices = hiss((2, 31, 7, 12), 1), hiss((2, 12, outputs), 1, 1)
    x[1, 30, 5, 11], bias = np.nan, hiss(outputs, 1, 2)
    parameters = {"a_matrix": matrices[0], "b_matrix": matrices[1], "a_bias": bias, "b_bias": -bias}
    found = Network(Layout(), parameters).output("a", x, "b")
    expected = np.maximum(x, 0) @ np.hstack(matrices) + np.r_[bias, -bias]
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("roots", [False, True])
@pytest.mark.parametrize("bands", [Bands.spanning(385, 128).extended(32), Bands(np.arange(18))])
def test_pooling(bands, roots, lanes):
    values = abs(hiss((3, 107, bands.edges[-1]), 1))
    assert_as_in_float64(lambda x: bands.pool(x, roots=roots), values)
    assert (kernels.pooled(values, bands.edges, roots=roots) is not None) == bool(lanes)


@pytest.mark.parametrize("channels", [5, 8, 32, 72])
def test_normalising(channels, lanes):
    x = hiss((2, 23, 37, channels), 1) * hiss((2, 23, 37, 1), 0.3, 1) ** 3
    assert_as_in_float64(operations.normalised, x.swapaxes(1, 2))
    assert (kernels.normalised(x, 1) is not None) == bool(lanes and channels % 8 == 0)


@pytest.mark.parametrize("frames", [1, 5, 143])
def test_a_retouch_and_each_item_as_it_is_alone(bundled, frames, lanes):
    whole = hiss((3, 4 * frames, 32), 1) ** 2
    kept = whole * hiss(whole.shape, 0.5, 1) ** 2

    def shares(*powers):
        return np.stack(retouch_shares(bundled.unrolled.network, *powers))

    found = shares(whole, kept)
    np.testing.assert_allclose(found, shares(whole.astype(float), kept.astype(float)), atol=1e-4)
    np.testing.assert_array_equal(shares(whole[1:2], kept[1:2]), found[:, 1:2])
    cells, weights = hiss((3, frames, 24, 32)), hiss((3, frames, 1))
    margins = kernels.margins(cells, weights)
    assert bool(margins and kernels.with_margins(cells, *margins) is cells) == bool(lanes)


@pytest.mark.parametrize("name", ["exp", "log", "tanh"])
def test_curves_of_floats_of_every_kind(name, lanes):
    rng, odd = np.random.default_rng(0), [0, -0.0, np.inf, -np.inf, np.nan, 1e-45, 3.4e38, 86.1]
    bits = rng.integers(2**32, size=20_000, dtype=np.uint32)
    usual = [hiss(5_000, 0.01) + 1, hiss(5_001, 1), hiss(5_001, 40), np.float32(odd)]
    x = np.concatenate([bits.view(np.float32), *usual]).reshape(2, -1, 5).swapaxes(1, 2)
    with np.errstate(all="ignore"):
        found = getattr(operations, name)(x)
        expected = getattr(np, name)(x.astype(float)).astype(np.float32)
        np.testing.assert_array_equal(getattr(operations, name)(x[1:]), found[1:])
    np.testing.assert_allclose(found, expected, rtol=5e-7, atol=1e-44)
    assert (kernels.curve(name, x) is not None) == bool(lanes)


def test_shapes_that_do_not_fit_are_refused_and_not_read_past(lanes):
    x = hiss((1, 100, 2, 16))
    with pytest.raises(ValueError):
        operations.convolve(x, hiss((64, 16)), hiss(16), CROSS)
    with pytest.raises(ValueError):
        operations.affine(x, hiss((16, 32)), hiss(16))
    with pytest.raises(ValueError):
        Bands.spanning(385, 128).pool(hiss((100, 300)))
