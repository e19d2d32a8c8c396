"""The refiner's layers on PyTorch, compiled, as one step of autograd.

This module is their `ops`. On a processor with bfloat16 they train about twice as fast as on NumPy.
Only the refiner's own parameters get a gradient.
"""

import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import torch
from autograd.extend import defvjp_argnums, primitive
from torch import Tensor, matmul, relu
from torch.nn import functional

from anmf_cli.solver.unrolled.kernels import Offsets
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.operations import LEAST_SQUARE
from anmf_cli.solver.unrolled.refiner import refiner_layers
from anmf_cli.system.arrays import Array

__all__ = ["affine", "gated", "join", "matmul", "normalised", "relu", "softmax", "taps", "widened"]

_OPS = sys.modules[__name__]
TYPE = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32
_COMPILING = threading.Lock()
_seen: set[tuple[int, ...]] = set()


def affine(x: Tensor, matrix: Tensor, bias: Tensor) -> Tensor:
    return functional.linear(x, matrix.T, bias)


def gated(x: Tensor) -> Tensor:
    gate, passed = x.chunk(2, -1)
    return relu(gate) * passed


def join(*parts: Tensor) -> Tensor:
    return torch.cat(parts, -1)


def normalised(x: Tensor) -> Tensor:
    y = x.float()
    return (y * torch.rsqrt((y * y).mean(-1, keepdim=True) + LEAST_SQUARE)).to(x.dtype)


def softmax(x: Tensor) -> Tensor:
    return torch.softmax(x.float(), -1).to(x.dtype)


def taps(x: Tensor, matrix: Tensor, bias: Tensor, offsets: Offsets, *, sparse: bool) -> Tensor:
    (time, group), (own, before, after) = offsets[1], matrix.chunk(3)
    kernel = torch.stack([before, own, after]).permute(2, 1, 0).unsqueeze(3 if time else 2)
    y = functional.conv2d(
        x.permute(0, 3, 1, 2), kernel, bias, 1, (time, group), (time or 1, group or 1)
    )
    return y.permute(0, 2, 3, 1)


def widened(x: Tensor, groups: int) -> Tensor:
    return functional.pad(x, (0, 0, 0, groups - x.shape[2]))


def layers(network: Network, *inputs: Array) -> Array:
    """In place of `refiner_layers`."""
    own = {name: x for name, x in network.parameters.items() if name.startswith("refiner")}
    output: Array = _run((network.layout, list(own), inputs), [], *own.values())
    return output


@cache
def _compiled(layout: Layout) -> Callable[..., Tensor]:
    def run(parameters: Any, *inputs: Any) -> Any:
        return refiner_layers(Network(layout, parameters, _OPS), *inputs)

    compiled: Callable[..., Tensor] = torch.compile(run, dynamic=False)
    return compiled


@primitive  # type: ignore[untyped-decorator]
def _run(given: tuple[Layout, list[str], list[Array]], kept: list[Tensor], *values: Array) -> Array:
    """The output and the parameters are left in `kept`, for the way back."""
    layout, names, arrays = given
    torch.set_num_threads(1)
    inputs, own = ([torch.from_numpy(x).to(TYPE) for x in xs] for xs in (arrays, values))
    parameters = {name: x.requires_grad_() for name, x in zip(names, own, strict=True)}
    with _COMPILING:  # The first call of each shape compiles, which only one thread may do.
        run = _compiled(layout)
        if arrays[0].shape not in _seen:
            run(parameters, *inputs).sum().backward()
            _seen.add(arrays[0].shape)
    kept += [run(parameters, *inputs), *own]
    output: Array = kept[0].detach().float().numpy()
    return output


def _back(
    wanted: tuple[int, ...], y: Array, arguments: tuple[Any, ...], keywords: Any
) -> Callable[[Array], list[Array]]:
    output, *own = arguments[1]

    def backward(g: Array) -> list[Array]:
        found = torch.autograd.grad(output, own, torch.from_numpy(g).to(TYPE))
        return [found[index - 2].float().numpy() for index in wanted]

    return backward


defvjp_argnums(_run, _back)
