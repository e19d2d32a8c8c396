"""The descriptors that the process was started with."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def fill_closed_streams() -> None:
    """Keep files from taking the number of a closed stdin, stdout or stderr.

    Messages to a closed stderr go nowhere. Data that the other two cannot carry is an error.
    """
    modes = {"stdin": os.O_WRONLY, "stdout": os.O_RDONLY, "stderr": os.O_WRONLY}
    for number, (name, flags) in enumerate(modes.items()):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, flags), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def flush_streams() -> None:
    """Python would try a failed flush again on its way out, and print a traceback."""
    for number, stream in ((1, sys.stdout), (2, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), number)


def named_descriptor(path: Path) -> int | None:
    """The descriptor that a name such as /dev/stdout or /dev/fd/3 stands for."""
    with suppress(OSError):
        for _ in range(8):
            if path.name.isdecimal() and path.parent.samefile("/dev/fd"):
                return int(path.name)
            path = path.parent / path.readlink()
    return None
