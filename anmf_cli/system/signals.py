"""SIGINT, SIGTERM and SIGHUP: making sure that they stop the work, wherever they find it."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Woken(BaseException):
    """Ends a read that is waiting for a pipe."""


class _State(threading.local):
    """Python runs signal handlers in the main thread alone, so only its state ever changes."""

    exit_code = 0
    is_holding = False
    is_waiting = False
    held: BaseException | None = None


_state = _State()


def exit_on_stop(clean_up: Callable[[], None]) -> None:
    """Clean up at once, then unwind. A signal that is ignored, as under nohup, stays ignored."""

    def stop(number: int, frame: FrameType | None) -> None:
        _state.exit_code = 128 + number
        clean_up()
        check()

    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)


def check() -> None:
    """Exit if told to before. Finalisers and C libraries may have swallowed the first attempt."""
    if _state.exit_code:
        raise SystemExit(_state.exit_code)


@contextmanager
def held() -> Iterator[None]:
    """Put off what signal handlers raise until the block ends.

    PyAV takes an exception in one of its callbacks for the end of the file.
    """
    if _state.is_holding or threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers: dict[int, Any] = {n: h for n in STOPS if callable(h := signal.getsignal(n))}

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as stop:
            _state.held = stop
            if _state.is_waiting:
                _state.is_waiting = False
                raise _Woken from None

    try:
        _state.is_holding = True
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        _state.is_holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        stop, _state.held = _state.held, None
        if stop:
            raise stop


def check_held() -> None:
    """Within `held`, at a point where it is safe: raise what is being held."""
    if _state.held:
        raise _state.held


def holding[Item](items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made with signals `held`."""
    while True:
        with held():
            try:
                item = next(items)
            except StopIteration:
                return
        yield item


def wait_for(read: Callable[[], bytes]) -> bytes:
    """A read that may block. It gives nothing once a signal is being held."""
    try:
        _state.is_waiting = True
        data = b"" if _state.held else read()
        _state.is_waiting = False
    except _Woken:
        return b""
    finally:
        _state.is_waiting = False
    return data


@contextmanager
def blocked() -> Iterator[None]:
    """Processes that are started in the block get no stop signal until they `unblock`."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def unblock() -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
