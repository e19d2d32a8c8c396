"""The parameters of unrolled separation: their shapes, and where they start."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from anmf_cli.system.arrays import Array, Arrays

GROUP = 8
"""Bands that share one cell of the gain's correction."""

NEIGHBOURS = 4
"""Of a bin: the frames before and after it or, if causal, the two before it; and the bins below
and above."""

REFINER_GROUP = 4
"""Bands that share one cell of the refiner."""

SURVEY_EVERY, LOOKS = 3, 2
"""The refiner's layers from one survey to the next, and how often each looks at other frames."""

SLICES = 4
"""The retouch's steps of time in one of its cells."""

RETOUCH_BANDS, RETOUCHED_BANDS, RETOUCH_GROUP = 32, 24, 4
"""The bands that the retouch hears, the highest ones that it changes, and how many of those are
told the same about their frame."""

MARGINS_EVERY = 3
"""Layers of the correction, or of the retouch, from one look at the margins to the next."""

Forecast = Literal["note", "tail"]
"""The heads that cancel what other frames foretell."""

_FORECAST_CLUES, _FORECAST_CHOICES = 16, 4
_CLUES = 10  # Of each band, beside its neighbours.
_BRIEF = 8  # The channels in which each group tells a survey of itself.


@dataclass(frozen=True)
class Layout:
    """The sizes that fix the shape of every parameter."""

    bands: int = 128
    speech_atoms: int = 96
    noise_atoms: int = 32
    updates: int = 3
    context_channels: int = 96
    correction_channels: int = 32
    correction_layers: int = 6
    echo_layers: int = 0
    phase_layers: int = 0
    phase_channels: int = 24
    phase_bands: int = 96
    """The lowest bands, each a single bin, whose phase is corrected."""
    treble_layers: int = 0
    treble_channels: int = 16
    treble_bands: int = 32
    sibilant_bands: int = 0
    """The highest bands, whose gain the treble's head corrects. A causal one corrects none."""
    refiner_layers: int = 0
    """A refiner goes on from the phase head, and is not causal."""
    refiner_channels: int = 64
    retouch_layers: int = 0
    """A retouch is a second pass over sound with treble, and is not causal."""
    retouch_channels: int = 32
    retouch_context_layers: int = 4
    retouch_context_channels: int = 96
    retouches_direct: int = 0
    """1 if it also goes over what is left once the echo is removed."""
    note_bands: int = 0
    """The lowest bands, each a single bin, in which held notes are cancelled."""
    tail_bands: int = 0
    """Those in which a room's tail is, when echo is removed. Neither head is causal."""
    forecast_layers: int = 4
    forecast_channels: int = 16
    voices: int = 0
    """How many named voices share the speech, if it is shared out."""
    voice_layers: int = 3
    causal: int = 0
    """1 if no frame's gain depends on a later frame."""
    correction_margins: int = 0
    """1 if the correction hears of whole frames, and of the whole window. That is not causal."""
    window_span: int = 1
    """How many times as long as usual the windows are that it was trained to hear."""

    def layers(self) -> dict[str, tuple[int, int, float]]:
        """Inputs, outputs and initial scale of each affine layer."""
        d = self.speech_atoms + self.noise_atoms
        context, channels = self.context_channels, self.correction_channels
        layers = {"context_in": (2 * self.bands, context, 1.0)}
        for k in range(self.updates):
            layers[f"context_factor{k}"] = (d, context, 1.0)
            layers[f"context{k}"] = (3 * context, context, 0.5)
            layers[f"gate{k}"] = (context, d, 0.05)
        if self.correction_layers:
            layers["correction_in"] = (4 * GROUP, channels, 1.0)
            layers["correction_context"] = (context, self.bands // GROUP * channels, 0.3)
            layers["correction_out"] = (channels, GROUP, 0.1)
        for k in range(self.correction_layers):
            layers[f"correction{k}"] = (5 * channels, channels, 0.7)
        if self.echo_layers:
            layers["echo_in"] = (2 * GROUP, channels, 0.5)
            layers["echo_out"] = (channels, GROUP, 0.1)
        for k in range(self.echo_layers):
            layers[f"echo{k}"] = (5 * channels, channels, 0.5)
        heads = self._phase() | self._treble() | self._voices()
        later = self._refiner() | self._retouch() | self._forecasts() | self._margins()
        return layers | heads | self._memories() | later

    def forecast_bands(self, head: Forecast) -> int:
        return self.note_bands if head == "note" else self.tail_bands

    @property
    def complex_bands(self) -> int:
        """The lowest bands, whose spectra the phase head or a forecast reads."""
        return max(self.phase_bands, self.note_bands, self.tail_bands)

    def _margins(self) -> dict[str, tuple[int, int, float]]:
        width, layers = self.correction_channels, {}
        if self.correction_margins:
            layers["correction_spoken"] = (self.context_channels, 1, 0.3)
        for k in range(1, self.correction_layers * self.correction_margins, MARGINS_EVERY):
            layers[f"correction_frame{k}"] = (width, width, 0.02)
            layers[f"correction_band{k}"] = (2 * width, width, 0.02)
        return layers

    def _forecasts(self) -> dict[str, tuple[int, int, float]]:
        width = self.forecast_channels
        ends = {"_in": (_FORECAST_CLUES, width, 1.0), "_out": (width, _FORECAST_CHOICES, 0.02)}
        middle = {f"{k}": (5 * width, width, 0.6) for k in range(self.forecast_layers)}
        heads = filter(self.forecast_bands, get_args(Forecast))
        return {head + name: sizes for head in heads for name, sizes in (middle | ends).items()}

    def _retouch(self) -> dict[str, tuple[int, int, float]]:
        width, context = self.retouch_channels, self.retouch_context_channels
        ends = {
            "_context_in": (3 * SLICES * RETOUCH_BANDS, context, 1.0),
            "_context_out": (context, RETOUCHED_BANDS // RETOUCH_GROUP * width, 0.3),
            "_in": (4 * SLICES, width, 1.0),
            "_stays": (width, SLICES, 0.05),
            "_returns": (width, SLICES, 0.05),
        }
        for k in range(self.retouch_context_layers):
            ends[f"_context{k}"] = (3 * context, context, 0.5)
        middle = {}
        for k in range(self.retouch_layers):
            middle[f"{k}"] = (5 * width, width, 0.6)
            if k % MARGINS_EVERY == 1:
                middle |= {f"_{part}{k}": (width, width, 0.2) for part in ("frame", "band")}
        return middle and {f"retouch{name}": sizes for name, sizes in (middle | ends).items()}

    def _refiner(self) -> dict[str, tuple[int, int, float]]:
        width, frame = self.refiner_channels, self.bands // REFINER_GROUP * _BRIEF
        ends = {
            "in": (REFINER_GROUP * (2 * NEIGHBOURS + _CLUES), width, 1.0),
            "context": (self.context_channels, width, 0.3),
            "coarse": (self.correction_channels, GROUP // REFINER_GROUP * width, 0.5),
            "fine": (REFINER_GROUP * self.phase_channels, width, 0.7),
            "out": (width, REFINER_GROUP * (2 * NEIGHBOURS + 3), 0.02),
        }
        survey = {
            "brief": (width, _BRIEF, 1.0),
            "whole": (frame, 2 * width, 1.0),
            "spread": (2 * width, frame, 1.0),
            "out": (LOOKS * (width // 4) + _BRIEF, width, 0.2),
        }
        for look in range(LOOKS):
            survey |= {f"{part}{look}": (2 * width, width // 2, 0.7) for part in ("query", "key")}
            survey[f"value{look}"] = (width, width // 4, 1.0)
        middle = {}
        for k in range(self.refiner_layers):
            middle[f"time{k}"] = (3 * width, 2 * width, 1.0)
            middle[f"bands{k}"] = (3 * width, width, 0.4)
            if k % SURVEY_EVERY == 1:
                middle |= {f"survey{k}_{name}": sizes for name, sizes in survey.items()}
        return middle and {f"refiner_{name}": sizes for name, sizes in (middle | ends).items()}

    def _voices(self) -> dict[str, tuple[int, int, float]]:
        width = self.correction_channels
        inner = {
            "voice_in": ((2 + self.voices) * GROUP, width, 0.5),
            "voice_context": (self.context_channels, self.bands // GROUP * width, 0.3),
        } | {f"voice{k}": (5 * width, width, 0.5) for k in range(self.voice_layers)}
        outs = {f"voice_out{v}": (width, GROUP, 0.1) for v in range(self.voices)}
        return outs and outs | inner

    def _memories(self) -> dict[str, tuple[int, int, float]]:
        widths = {f"context{k}": self.context_channels for k in range(0, self.updates, 2)}
        if self.correction_layers:
            widths[f"correction{(self.correction_layers - 1) // 2}"] = self.correction_channels
        return {
            f"{name}_{part}": (width, width, scale)
            for name, width in widths.items()
            for part, scale in (("gate", 0.3), ("in", 1.0), ("out", 0.1))
            if self.causal
        }

    def _phase(self) -> dict[str, tuple[int, int, float]]:
        width = self.phase_channels
        ends = {
            "phase_in": (4 + 2 * NEIGHBOURS, width, 1.0),
            "phase_context": (self.correction_channels, GROUP * width, 0.1),
            "phase_out": (width, 2 + 2 * NEIGHBOURS, 0.01),
        }
        middle = {f"phase{k}": (5 * width, width, 0.7) for k in range(self.phase_layers)}
        return middle and middle | ends

    def _treble(self) -> dict[str, tuple[int, int, float]]:
        width = self.treble_channels
        ends = {
            "treble_in": (9 if self.sibilant_bands else 3, width, 1.0),
            "treble_context": (3 * self.bands // GROUP, width, 1.0),
            "treble_out": (width, 1, 0.1),
        }
        middle = {f"treble{k}": (5 * width, width, 0.7) for k in range(self.treble_layers)}
        return middle and middle | ends

    def shapes(self) -> dict[str, tuple[int, ...]]:
        d = self.speech_atoms + self.noise_atoms
        shapes: dict[str, tuple[int, ...]] = {"slope": (self.bands,), "offset": (self.bands,)}
        shapes |= {f"log_basis{k}": (d, self.bands) for k in range(self.updates + 1)}
        shapes |= {f"exponent{k}": (d,) for k in range(self.updates)}
        shapes |= {
            f"voice_log_basis{v}": (self.speech_atoms, self.bands) for v in range(self.voices)
        }
        if self.refiner_layers:
            shapes["refiner_places"] = (self.bands // REFINER_GROUP, self.refiner_channels)
        for name, (inputs, outputs, _) in self.layers().items():
            shapes |= {f"{name}_matrix": (inputs, outputs), f"{name}_bias": (outputs,)}
        return shapes


def initial_parameters(layout: Layout, W: Array, rng: np.random.Generator) -> Arrays:
    """Parameters that start close to plain NMF with the basis W (bands, d), speech first."""
    parameters = {name: np.zeros(shape, np.float32) for name, shape in layout.shapes().items()}
    for name, value in parameters.items():
        if name.startswith("log_basis"):
            value[:] = np.log(W / W.mean(axis=0) + 0.01).T
        elif name.startswith(("exponent", "slope")):
            value[:] = 2
    for name, (inputs, outputs, scale) in layout.layers().items():
        parameters[f"{name}_matrix"][:] = rng.normal(0, scale / inputs**0.5, (inputs, outputs))
    return parameters


def grown(parameters: Arrays, layout: Layout, rng: np.random.Generator) -> Arrays:
    """A copy of the trained parameters that `layout` has, with new ones for the rest of it."""
    atoms = np.ones((layout.bands, layout.speech_atoms + layout.noise_atoms))
    new = initial_parameters(layout, atoms, rng)
    for v in range(layout.voices):
        new[f"voice_log_basis{v}"][:] = parameters[f"log_basis{layout.updates}"][
            : layout.speech_atoms
        ]
    kept = {k: v.copy() for k, v in parameters.items() if k in new and v.shape == new[k].shape}
    return new | kept
