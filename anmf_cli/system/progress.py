"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float, float | None], None]
"""Told what is being done, how much of it is finished, and the total if it is known."""


def no_progress(task: str, done: float, total: float | None) -> None:
    """The `Progress` that shows nothing."""
