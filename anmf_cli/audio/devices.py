"""Microphones and speakers, through the `live` extra."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from anmf_cli.audio.jitter import JitterBuffer
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, require_extra

Kind = Literal["input", "output"]

_RATES = (48_000, 44_100, 32_000, 16_000, 8_000)
_BUFFERED_BLOCKS = 2
_SILENT_CHECKS = 30  # In a row, without a call from a device, before it counts as gone.


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    inputs: int
    outputs: int


@dataclass(frozen=True)
class Status:
    levels: tuple[float, float]
    """The peaks in and out since the last status, in dB of full scale."""
    delay: float
    """In seconds, as far as the devices tell their own."""
    dropouts: int


def _library() -> Any:
    try:
        require_extra("live", "sounddevice")
    except OSError as error:
        raise AnmfError(
            "this needs PortAudio; on Debian, run: apt install libportaudio2"
        ) from error
    import sounddevice

    return sounddevice


def list_devices() -> list[Device]:
    return [
        Device(one["index"], one["name"], one["max_input_channels"], one["max_output_channels"])
        for one in _library().query_devices()
    ]


def find(wanted: str | None, kind: Kind) -> Device:
    """By its number, its name or a part of that. None is the system's default."""
    able = [one for one in list_devices() if (one.inputs if kind == "input" else one.outputs)]
    if wanted is None:
        found = [one for one in able if one.index == _library().default.device[kind]]
    else:
        found = [one for one in able if wanted in (str(one.index), one.name)][:1]
        if not (found or wanted.isdecimal()):
            found = [one for one in able if wanted.lower() in one.name.lower()]
    if len({one.name for one in found}) != 1:
        cause = (
            "there is no default" if wanted is None else f"{wanted!r} matches {len(found) or 'no'}"
        )
        raise AnmfError(
            f"{cause} {kind} device{'s' * bool(found)}; `anmf live --list-devices` shows them all"
        )
    return found[0]


def common_rate(microphone: Device, speaker: Device) -> int:
    library = _library()
    for rate in _RATES:
        with suppress(library.PortAudioError):
            library.check_input_settings(microphone.index, 1, "float32", samplerate=rate)
            library.check_output_settings(speaker.index, 1, "float32", samplerate=rate)
            return rate
    raise AnmfError(f"{microphone.name} and {speaker.name} are busy, or share no sample rate")


class Relay:
    """Plays `process` of each mono block of a microphone. The two keep their own clocks."""

    def __init__(
        self,
        microphone: Device,
        speaker: Device,
        rate: int,
        block: int,
        process: Callable[[Array], Array],
    ) -> None:
        self._devices, self._rate, self._block = (microphone, speaker), rate, block
        self._process, self._queue = process, JitterBuffer(block)
        self._streams: list[Any] = []
        self._peaks, self._missed, self._lost = [0.0, 0.0], [0, 0], 0

    def __enter__(self) -> Self:
        library = _library()
        kinds = ((library.InputStream, self._hear), (library.OutputStream, self._play))
        for device, (kind, callback) in zip(self._devices, kinds, strict=True):
            try:
                self._streams.append(
                    kind(
                        self._rate, self._block, device.index, 1, "float32", callback=callback,
                        latency=_BUFFERED_BLOCKS * self._block / self._rate,
                    )
                )  # fmt: skip
                self._streams[-1].start()
            except library.PortAudioError as error:
                self.__exit__()
                raise AnmfError(f"cannot open {device.name}: {error.args[0]}") from error
        return self

    def __exit__(self, *error: object) -> None:
        for stream in self._streams:
            stream.close()

    def status(self, own_delay: float) -> Status:
        for side, (device, stream) in enumerate(zip(self._devices, self._streams, strict=True)):
            self._missed[side] += 1
            if not stream.active or self._missed[side] > _SILENT_CHECKS:
                kind = ("input", "output")[side]
                raise AnmfError(f"the {kind} device {device.name} has stopped; was it unplugged?")
        (heard, played), self._peaks = 20 * np.log10(np.add(self._peaks, 1e-5)), [0.0, 0.0]
        delay = own_delay + len(self._queue) / self._rate + sum(s.latency for s in self._streams)
        return Status((heard, played), delay, self._lost + self._queue.dropouts)

    def _hear(self, samples: Array, count: int, times: object, flags: Any) -> None:
        self._queue.put(self._process(samples[:, 0]))
        self._note(0, samples, flags.input_overflow)

    def _play(self, samples: Array, count: int, times: object, flags: Any) -> None:
        samples[:, 0] = self._queue.take(count).clip(-1, 1)
        self._note(1, samples, flags.output_underflow)

    def _note(self, side: int, samples: Array, has_lost: bool) -> None:
        self._peaks[side] = max(self._peaks[side], float(abs(samples).max(initial=0)))
        self._missed[side] = 0
        self._lost += has_lost
