"""Dividing the machine between BLAS, threads and worker processes."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from functools import cache
from types import FrameType
from typing import Any

from anmf_cli.system import signals
from anmf_cli.system.atomic import discard_drafts


def core_count() -> int:
    return os.process_cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Our matrices are small, so the cores do more on separate windows than within one product."""
    with _blas().limit(limits=1, user_api="blas"):
        yield


def keep_freed_memory() -> None:
    """Stop glibc from handing NumPy's temporaries back, only to fault them in again."""
    if sys.platform == "linux":
        trim_threshold, mmap_threshold = -1, -3
        with suppress(AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(trim_threshold, 2**29)
            libc.mallopt(mmap_threshold, 2**23)


@contextmanager
def worker_processes(count: int) -> Iterator[Executor]:
    """A pool whose workers stop with their parent, however it ends."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    with signals.blocked():
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        with signals.blocked():  # A worker has no handlers until its imports are done.
            for _ in range(count):
                pool.submit(int)
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    keep_freed_memory()
    for number in signals.STOPS:  # The parent decides, and passes its decision on as SIGTERM.
        signal.signal(number, _stop_worker if number == signal.SIGTERM else signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    signals.unblock()


def _stop_worker(number: int, frame: FrameType | None) -> None:
    # The pool would swallow an exception and take the next task.
    discard_drafts()
    os._exit(1)


def _follow_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
