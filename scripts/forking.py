"""Running a function in a process of its own, where it does not wait for Python's lock."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


@contextmanager
def forked(function: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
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
