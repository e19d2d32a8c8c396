"""The names of `operations`, differentiable by autograd. Only training imports this."""

from collections.abc import Callable
from typing import Any

import numpy as np
from autograd import value_and_grad
from autograd.extend import defvjp, defvjp_argnum, defvjp_argnums, primitive
from autograd.numpy import matmul

from anmf_cli.solver.unrolled import kernels, operations
from anmf_cli.system.arrays import Array, Arrays

__all__ = [
    "affine", "convolve", "exp", "gated", "inner", "join", "linear", "log", "matmul", "normalised",
    "relu", "scan", "softmax", "tanh", "taps", "widened",
]  # fmt: skip

Backward = Callable[[Array], Array]

affine = primitive(operations.affine)
convolve = primitive(operations.convolve)
exp = primitive(operations.exp)
gated = primitive(operations.gated)
inner = primitive(operations.inner)
join = primitive(operations.join)
linear = primitive(operations.linear)
log = primitive(operations.log)
normalised = primitive(operations.normalised)
relu = primitive(operations.relu)
scan = primitive(operations.scan)
softmax = primitive(operations.softmax)
taps = primitive(operations.taps)
widened = primitive(operations.widened)
tanh = primitive(operations.tanh)  # autograd's own derivative overflows in float32.


def _to_input(y: Array, x: Array, matrix: Array, *bias: Array) -> Backward:
    return lambda g: operations.linear(g, matrix.T)


def _to_matrix(y: Array, x: Array, matrix: Array, *bias: Array) -> Backward:
    return lambda g: x.reshape(-1, x.shape[-1]).T @ g.reshape(-1, g.shape[-1])


def _to_bias(y: Array, x: Array, matrix: Array, bias: Array) -> Backward:
    return lambda g: np.ones(g.size // bias.size, g.dtype) @ g.reshape(-1, bias.size)


def _to_part(index: int, y: Array, parts: tuple[Array, ...], keywords: Any) -> Backward:
    start = sum(part.shape[-1] for part in parts[:index])
    return lambda g: g[..., start : start + parts[index].shape[-1]]


def _through_gate(y: Array, x: Array) -> Backward:
    gate, passed = np.split(x, 2, axis=-1)
    return lambda g: operations.join(g * passed * (gate > 0), g * operations.relu(gate))


def _through_size(y: Array, x: Array) -> Backward:
    return lambda g: (g - y * (g * y).mean(axis=-1, keepdims=True)) * operations.inverse_size(x)


def _back_through_taps(g: Array, x: Array, matrix: Array, bias: Array, offsets: Any) -> list[Array]:
    """The gradients of the first three arguments."""
    blocks, cells = matrix.reshape(-1, x.shape[3], bias.size), x.reshape(len(x), -1, x.shape[3])
    back = blocks.swapaxes(1, 2).reshape(-1, x.shape[3])
    to_cells, to_blocks = np.empty_like(cells), []
    # One gathering, the other way round, serves the input's gradient and the matrix's.
    for run, around in operations.neighbourhoods(g, tuple((-t, -f) for t, f in offsets)):
        np.matmul(around, back, out=to_cells[:, run])
        to_blocks.append((cells[:, run].swapaxes(1, 2) @ around).sum(axis=0))
    to_matrix = np.vstack(np.hsplit(np.sum(to_blocks, axis=0), len(blocks)))
    return [to_cells.reshape(x.shape), to_matrix, _to_bias(g, x, matrix, bias)(g)]


def _through_taps(
    wanted: tuple[int, ...], y: Array, arguments: tuple[Any, ...], keywords: Any
) -> Callable[[Array], list[Array]]:
    def backward(g: Array) -> list[Array]:
        found = _back_through_taps(g, *arguments)
        return [found[index] for index in wanted]

    return backward


def _through_convolution(
    wanted: tuple[int, ...], y: Array, arguments: tuple[Any, ...], keywords: Any
) -> Callable[[Array], list[Array]]:
    x, matrix, bias, offsets = arguments

    def backward(g: Array) -> list[Array]:
        if both := kernels.back_through_convolution(g, x, matrix, offsets):
            found = [*both, _to_bias(y, x, matrix, bias)(g)]
        else:
            found = _back_through_taps(g, operations.relu(x), matrix, bias, offsets)
            found[0] *= x > 0
            found[0] += g
        return [found[index] for index in wanted]

    return backward


def _through_scan(
    wanted: tuple[int, ...], y: Array, arguments: tuple[Any, ...], keywords: Any
) -> Callable[[Array], list[Array]]:
    def backward(g: Array) -> list[Array]:
        to_x = operations.scan(np.roll(arguments[0], -1, axis=1)[:, ::-1], g[:, ::-1])[:, ::-1]
        to_keep = np.zeros_like(y)
        to_keep[:, 1:] = to_x[:, 1:] * y[:, :-1]
        return [(to_keep, to_x)[index] for index in wanted]

    return backward


defvjp(linear, _to_input, _to_matrix)
defvjp(affine, _to_input, _to_matrix, _to_bias)
defvjp_argnum(join, _to_part)
defvjp_argnums(convolve, _through_convolution)
defvjp_argnums(taps, _through_taps)
defvjp_argnums(scan, _through_scan)
defvjp(inner, lambda y, x, fixed: lambda g: g[..., None] * fixed)
defvjp(gated, _through_gate)
defvjp(normalised, _through_size)
defvjp(softmax, lambda y, x: lambda g: y * (g - (g * y).sum(axis=-1, keepdims=True)))
defvjp(widened, lambda y, x, groups: lambda g: g[:, :, : x.shape[2]])
defvjp(relu, lambda y, x: lambda g: g * (y > 0))
defvjp(exp, lambda y, x: lambda g: g * y)
defvjp(log, lambda y, x: lambda g: g / x)
defvjp(tanh, lambda y, x: lambda g: g * (1 - y * y))


@primitive  # type: ignore[untyped-decorator]
def _leaf(root: float, value: Array, found: list[Array]) -> Array:
    return value


def _keep(y: Array, root: float, value: Array, found: list[Array]) -> Callable[[Array], float]:
    def backward(g: Array) -> float:
        found.append(g)
        return 0.0

    return backward


defvjp(_leaf, _keep)


def value_and_gradient(
    function: Callable[[Arrays], Array], parameters: Arrays
) -> tuple[float, Arrays]:
    """autograd's `value_and_grad`, less its cost on a dict, which grows with the square of the
    entries and holds the GIL. Here each entry hangs from one root and keeps its own gradient."""
    found: dict[str, list[Array]] = {name: [] for name in parameters}
    value, _ = value_and_grad(
        lambda root: function({name: _leaf(root, parameters[name], found[name]) for name in found})
    )(0.0)
    return float(value), {name: gradient for name, (gradient,) in found.items()}
