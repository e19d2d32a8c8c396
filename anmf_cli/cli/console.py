"""Messages and progress on stderr, data on stdout. Users' text is never taken for markup."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import typer

from anmf_cli.system.errors import os_errors
from anmf_cli.system.progress import Progress, no_progress


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which a file's name may hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    with suppress(OSError):  # Nobody is listening, which is no reason to stop.
        print(printable(message), file=sys.stderr)


def warning(message: str) -> None:
    say(f"warning: {message}")


def error(message: str) -> None:
    say(f"error: {message}")


def quoted(path: os.PathLike[str]) -> str:
    """A path as it can be pasted into a command."""
    text = os.fspath(path)
    return shlex.quote(f"./{text}" if text.startswith("-") else text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def to_stdout() -> Iterator[None]:
    """A reader that has had enough ends the run quietly."""
    try:
        with os_errors("write", "stdout"):
            yield
            sys.stdout.flush()
    except BrokenPipeError:
        raise typer.Exit from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
    )
    with rich.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        current = bar.add_task("", total=None, visible=False)

        def report(task: str, done: float, total: float | None) -> None:
            if task != bar.tasks[0].description:
                bar.reset(current, description=task, visible=True)
            bar.update(current, completed=done, total=total)

        yield report


def print_json(value: Any) -> None:
    with to_stdout():
        print(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, footer: int = 0) -> None:
    """Text in the first column and figures in the rest. The last `footer` rows are set apart."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", overflow="fold")
    cells = [[Text(printable(cell)) for cell in row] for row in rows]
    for index, row in enumerate(cells):
        table.add_row(*row, style="bold" if index >= len(cells) - footer else None)
    terminal = Console(width=None if sys.stdout.isatty() else 10_000)
    with terminal.capture() as captured:
        terminal.print(table)
    with to_stdout():
        print(captured.get(), end="")
