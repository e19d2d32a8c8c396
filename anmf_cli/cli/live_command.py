"""`anmf live`."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from anmf_cli.cli import console, options
from anmf_cli.cli.options import flag, option
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import as_live_model

if TYPE_CHECKING:
    from anmf_cli.audio.devices import Status

_METER_CELLS, _METER_DECIBELS = 10, 60
_LOG_SECONDS = 10


def live(
    microphone: Annotated[
        str | None, option("--input -i", "DEVICE", "Its number or a part of its name.")
    ] = None,
    speaker: Annotated[
        str | None, option("--output -o", "DEVICE", "Likewise. Default: the system's.")
    ] = None,
    model: options.ModelOption = None,
    max_attenuation: Annotated[
        float | None,
        option("--max-attenuation", "DB", "Turn the noise down by at most this.", min=0),
    ] = None,
    list_devices: Annotated[bool, flag("--list-devices", "Show the devices, and stop.")] = False,
) -> None:
    """Denoise a microphone into a speaker or a call, until Ctrl-C."""
    from anmf_cli.audio import devices
    from anmf_cli.tasks.live import relay

    if list_devices:
        rows = [
            (f"{one.index}: {one.name}", str(one.inputs), str(one.outputs))
            for one in devices.list_devices()
        ]
        if rows:
            console.print_table(("device", "inputs", "outputs"), rows)
        else:
            console.say("There are no sound devices.")
        return
    loaded = as_live_model(options.choose_model(model, live=True))
    options.say_if_personal(loaded)
    with closing(relay(Denoiser(loaded, max_attenuation), microphone, speaker)) as statuses:
        (_show if sys.stderr.isatty() else _log)(statuses)


def _show(statuses: Iterator[Status]) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as display:
        for status in statuses:
            display.update(Text(_line(status), no_wrap=True), refresh=True)


def _log(statuses: Iterator[Status]) -> None:
    """A line now and then, and within a second of a dropout."""
    last, dropouts = -float(_LOG_SECONDS), 0
    for status in statuses:
        if time.monotonic() - last > (1 if status.dropouts > dropouts else _LOG_SECONDS):
            console.say(_line(status))
            last, dropouts = time.monotonic(), status.dropouts


def _line(status: Status) -> str:
    def meter(level: float) -> str:
        lit = round(_METER_CELLS * min(1, 1 + level / _METER_DECIBELS))
        return f"[{'#' * lit:{_METER_CELLS}}] {max(level, -99):3.0f} dB"

    heard, played = map(meter, status.levels)
    dropouts = console.counted(status.dropouts, "dropout")
    return f"in {heard}  out {played}  delay {1000 * status.delay:3.0f} ms  {dropouts}"
