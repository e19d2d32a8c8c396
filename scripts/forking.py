"""Running a function in a process of its own, free of Python's lock, and sharing its results."""

import math
import mmap
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from anmf_cli.system.arrays import Array


@contextmanager
def forked[Result](function: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
    """The process shares all that exists by now, so only arguments and results are copied."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()

    def serve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        here.close()  # Or it would not notice that its parent has died.
        with suppress(EOFError, ConnectionError):
            while True:
                there.send(function(*there.recv()))

    def call(*arguments: Any) -> Result:
        here.send(arguments)
        result: Result = here.recv()
        return result

    process = context.Process(target=serve, daemon=True)
    process.start()
    there.close()
    try:
        yield call
    finally:
        process.kill()
        process.join()
        here.close()


def shared_cache(
    function: Callable[[int], Array], keys: range, shape: tuple[int, ...]
) -> Callable[[int], Array]:
    """What one forked process has computed, the others find too. Results are kept as float32.

    There is no lock: two that compute the same result at once write the same bytes.
    """
    is_known = np.frombuffer(mmap.mmap(-1, len(keys)), bool)
    memory = mmap.mmap(-1, 4 * len(keys) * math.prod(shape))
    results = np.frombuffer(memory, np.float32).reshape(len(keys), *shape)

    def cached(key: int) -> Array:
        row = keys.index(int(key))
        if not is_known[row]:
            results[row] = function(key)
            is_known[row] = True
        result: Array = results[row]
        return result

    return cached
