"""The recipe of the bundled models: the stages of their training, and their settings."""

from dataclasses import dataclass, field, replace

import corpus
from consonants import Drill

from anmf_cli.formats.config import Settings
from anmf_cli.training.perception import Emphasis
from anmf_cli.training.studio import Variety

STARTS = {
    name: corpus.ROOT / f"tests/fixtures/{name}.npz"
    for name in ("bundled-v2", "best-v2", "live-v2", "best-v4")
}
"""Released models, which the stages go on from. docs/model-card.md says how they were made."""
_OFFLINE: Settings = {"max_attenuation": 80.0, "remove_buzz": True, "keep_gated_words": True}
APPLIED: dict[str, Settings] = {
    "bundled": _OFFLINE | {"steady_attenuation": 38.0, "gain_exponent": 0.9},
    "best": _OFFLINE | {"steady_attenuation": 40.0, "gain_exponent": 1.1},
    "live": {"max_attenuation": 32.0, "remove_buzz": False, "gain_exponent": 1.0},
}


@dataclass(frozen=True)
class Head:
    """One that is trained alone; but beside the head for phase, the rest moves slowly."""

    name: str
    """What the names of its parameters start with."""
    sizes: dict[str, int]


@dataclass(frozen=True)
class Stage:
    name: str
    start: str
    """The stage or the released model that it goes on from."""
    steps: int
    learning_rate: float
    seed: int
    emphasis: Emphasis = field(default_factory=Emphasis)
    variety: Variety = field(default_factory=Variety)
    head: Head | None = None
    favoured: tuple[str, ...] = ()
    """Recorded noises that are drawn more often, by the start of their names."""
    reach: float = 1.0
    """How far the result lies from the start towards the last step. Between the two, the chance
    faults of each tend to cancel."""
    anchor: str | None = None
    """An earlier stage that `reach` is measured from, in place of the start."""
    donor: str | None = None
    """Whose phase head or retouch its new one starts as. From random weights, a narrow or causal
    phase head only falls silent."""
    makes: str | None = None
    """The bundled model that it ends in."""
    drill: Drill = field(default_factory=Drill)
    """For a retouch."""
    recognised: bool = False
    """Whether the loss also has the term of `recognition.py`."""

    @property
    def part(self) -> str | None:
        return self.head.name if self.head else None

    def trains(self, parameter: str) -> bool:
        if self.part is None or self.part == "phase":
            return not parameter.startswith(("treble", "retouch", "note", "tail"))
        return parameter.startswith(self.part)


_TREBLE = Head("treble", {"treble_layers": 6, "treble_channels": 32, "sibilant_bands": 16})
_THIN_TREBLE = Head("treble", {"treble_layers": 4, "treble_channels": 16, "treble_bands": 16})
_LIVE_TREBLE = Head("treble", {"treble_layers": 4, "treble_channels": 24})
_PHASE = Head("phase", {"phase_layers": 4})
_LIVE_PHASE = Head("phase", {"phase_layers": 4, "phase_bands": 64})
_LOW_PHASE = Head("phase", {"phase_layers": 3, "phase_channels": 16, "phase_bands": 40})
_REFINER = Head("refiner", {"refiner_layers": 8})
_RETOUCH = Head("retouch", {"retouch_layers": 6})
_DEEP_RETOUCH = Head("retouch", {"retouch_layers": 9, "retouches_direct": 1})
_RARE = Variety(sibilants=0.15, held=0.08, booms=0.1, pops=0.07)
_LOW = replace(_RARE, good=0.12, rumble=0.26, pops=0.035)
_EVEN = replace(_RARE, good=0.14, sibilants=0.2, held=0.1)
_BABY = ("esc10-baby",)
_HOME = (*_BABY, "moodist-keyboard", "commands-doing")
_FRESH = Drill(range(20_000, 34_000))
_ONSETS = Drill(range(40_000, 43_000), clatter_only=True, likeness=5, hushed=0.3, gated=0.5)
_GATES = Drill(likeness=4, hushed=0.1, gated=0.12)
_WORDS = Stage(
    "words", "retouch", 7_500, 0.003, 35, Emphasis(30, 50, 0.8, 1400, 0.15),
    replace(_LOW, good=0.14, held=0.12), head=_LOW_PHASE, favoured=_HOME + _BABY, reach=0.8,
)  # fmt: skip
_MARGINS = replace(
    _WORDS, name="margins", start="onsets", steps=36_000, learning_rate=0.004, seed=60,
    variety=replace(_WORDS.variety, under_rumble=17, clipped=0.03, gated=0.04),
    head=Head("phase", {"correction_margins": 1}), reach=0.7,
)  # fmt: skip
# A booming room is much like a drone, so it comes more often where there are drones.
_BASS = replace(
    _MARGINS, name="bass", start="more-gates", steps=12_000, learning_rate=0.002, seed=72,
    variety=replace(_MARGINS.variety, good=0.27, lone_bass=0.33, booms=0.3), reach=0.8,
)  # fmt: skip
# The recogniser's term is soon forgotten, so it comes last. It costs PESQ, so that weighs more.
_DICTATION = replace(
    _BASS, name="dictation", start="more-bass", steps=18_000, learning_rate=0.003, seed=81,
    emphasis=replace(_BASS.emphasis, disturbance=36), favoured=_HOME, reach=0.85, recognised=True,
    variety=replace(_BASS.variety, raised=0.1, gated=0.09, booms=0.25),
)  # fmt: skip
_POLISHED = Emphasis(29, 46, 0.9, 1200)


def _forecast(name: str, start: str, steps: int, seed: int, head: Head) -> Stage:
    return Stage(name, start, steps, 0.012, seed, _POLISHED, _EVEN, head, _HOME + _BABY)


def _gates(name: str, start: str, steps: int, seed: int, mixtures: range) -> Stage:
    """Some 30,000 mixtures fill 13 GB, so a longer run takes another stage."""
    drill = replace(_GATES, mixtures=mixtures)
    return Stage(name, start, steps, 0.002, seed, head=_DEEP_RETOUCH, drill=drill)


STAGES = (
    Stage("speech", "bundled-v2", 10_000, 0.001, 12, Emphasis(17, 38, 0.25)),
    Stage("finish", "speech", 1_500, 0.0005, 14, Emphasis(18, 38, 0.25)),
    Stage("treble", "finish", 2_500, 0.006, 8, head=_TREBLE),
    Stage("rare", "treble", 5_000, 0.0005, 25, Emphasis(23, 44, 0.25, 600), _RARE, reach=0.7),
    Stage("rare-treble", "rare", 750, 0.002, 27, head=_TREBLE),
    Stage(
        "rumble", "rare-treble", 750, 0.0003, 28, Emphasis(21, 42, 0.25, 600),
        replace(_RARE, rumble=0.33, pops=0), reach=0.5,
    ),
    Stage(
        "low", "rumble", 4_250, 0.003, 33, Emphasis(27, 46, 0.55, 900), _LOW,
        head=_LOW_PHASE, donor="best-v2", favoured=_HOME + _BABY,
    ),
    Stage(
        "low-held", "low", 1_000, 0.002, 34, Emphasis(28, 48, 0.7, 1500),
        replace(_LOW, good=0.14, held=0.13), head=_LOW_PHASE, favoured=_HOME + _BABY,
        reach=0.7,
    ),
    Stage("retouch", "low-held", 8_500, 0.003, 36, head=_RETOUCH),
    _WORDS,
    _forecast("tail", "words", 800, 40, Head("tail", {"tail_bands": 48})),
    replace(
        _WORDS, name="transcripts", start="tail", steps=2_500, learning_rate=0.002, seed=50,
        recognised=True,
    ),
    Stage("thin-treble", "transcripts", 2_250, 0.008, 51, head=_THIN_TREBLE),
    Stage(
        "deep-retouch", "thin-treble", 14_000, 0.002, 52, head=_DEEP_RETOUCH, donor="thin-treble",
        drill=_FRESH,
    ),
    # A higher rate leaves more noise in real recordings. More steps take more noise out of a
    # closing gate, and more often an s with it.
    Stage("onsets", "deep-retouch", 1_500, 0.0002, 42, head=_DEEP_RETOUCH, drill=_ONSETS),
    _MARGINS,
    Stage("last-treble", "margins", 3_000, 0.004, 63, head=_THIN_TREBLE),
    _gates("gates", "last-treble", 30_000, 64, range(50_000, 80_000)),
    replace(_gates("more-gates", "gates", 20_000, 65, range(80_000, 110_000)), reach=0.5),
    _BASS,
    replace(_BASS, name="more-bass", start="bass", steps=6_000, seed=73, reach=0.5),
    _DICTATION,
    replace(
        _DICTATION, name="booms", start="dictation", steps=3_000, learning_rate=0.0015, seed=82,
        variety=replace(_DICTATION.variety, gated=0.04, booms=0.55, lone_bass=0.24),
        reach=0.65, anchor="more-bass",
    ),
    replace(
        _DICTATION, name="hiss", start="booms", steps=9_000, learning_rate=0.002, seed=91,
        variety=replace(
            _DICTATION.variety, good=0.3, gated=0.06, booms=0.5, lone_bass=0.2, own_hiss=1
        ),
        reach=0.7,
    ),
    Stage(
        "steadied", "hiss", 18_000, 0.0012, 101, head=_DEEP_RETOUCH, reach=0.5,
        drill=replace(_GATES, mixtures=range(200_000, 220_000), hardest_pull=0.14),
    ),
    Stage(
        "steadier", "steadied", 27_000, 0.0012, 102, head=_DEEP_RETOUCH, reach=0.5,
        drill=replace(_GATES, mixtures=range(220_000, 246_000), hardest_pull=0.1),
    ),
    Stage(
        "scale-free", "steadier", 11_000, 0.0007, 104, head=_DEEP_RETOUCH, reach=0.7,
        drill=replace(
            _GATES, mixtures=range(300_000, 311_000), close_voices=True, hardest_pull=0.2,
            scale_free=0.75,
        ),
        makes="bundled",
    ),
    Stage(
        "refine", "best-v4", 5_250, 0.0025, 31, Emphasis(24, 44, 0.8, 900), _EVEN,
        head=_REFINER, favoured=_HOME,
    ),
    Stage(
        "polish", "refine", 11_000, 0.0018, 32, _POLISHED, _EVEN,
        head=_REFINER, favoured=_HOME + _BABY,
    ),
    _forecast("best-note", "polish", 1_000, 38, Head("note", {"note_bands": 64})),
    _forecast("best-tail", "best-note", 1_200, 39, Head("tail", {"tail_bands": 104})),
    Stage(
        "best-words", "best-tail", 16_000, 0.0018, 62, _WORDS.emphasis,
        replace(_EVEN, clipped=0.03, gated=0.04), Head("refiner", {"window_span": 2}),
        _HOME + _BABY,
    ),
    Stage(
        "best-bass", "best-words", 4_500, 0.001, 74, _WORDS.emphasis, _BASS.variety, _REFINER,
        _HOME + _BABY, reach=0.8,
    ),
    Stage(
        "best-hiss", "best-bass", 2_500, 0.0008, 92, _WORDS.emphasis,
        replace(_BASS.variety, good=0.3, lone_bass=0.25, own_hiss=1), _REFINER, _HOME + _BABY,
        reach=0.7,
    ),
    # With the retouch and the drill of scale-free, it scores the same, and can lose a whole s more.
    Stage(
        "best-steady", "best-hiss", 2_500, 0.0004, 103, head=_DEEP_RETOUCH, donor="steadier",
        drill=replace(_GATES, mixtures=range(250_000, 254_000), hardest_pull=0.14), makes="best",
    ),
    Stage("phase", "speech", 2_500, 0.003, 9, Emphasis(18, 38, 0.5), head=_PHASE, donor="best-v2"),
    Stage("causal", "live-v2", 7_000, 0.001, 13, Emphasis(16, 50, 0)),
    Stage("causal-finish", "causal", 1_500, 0.0006, 14, Emphasis(17, 50, 0)),
    Stage(
        "causal-good", "causal-finish", 1_750, 0.0005, 16, Emphasis(19, 52, 0), Variety(good=0.2)
    ),
    Stage("causal-treble", "causal-good", 750, 0.006, 11, head=_LIVE_TREBLE),
    Stage(
        "causal-phase", "causal-treble", 4_500, 0.003, 17, Emphasis(18, 50, 0), Variety(good=0.2),
        head=_LIVE_PHASE, donor="phase",
    ),
    Stage("causal-last", "causal-phase", 750, 0.004, 18, head=_LIVE_TREBLE),
    Stage("causal-rumble", "causal-last", 2_500, 0.0005, 19, Emphasis(18, 50, 0)),
    Stage("causal-end", "causal-rumble", 1_500, 0.004, 20, head=_LIVE_TREBLE),
    Stage(
        "causal-bass", "causal-end", 2_500, 0.0005, 75, Emphasis(18, 50, 0),
        Variety(good=0.2, lone_bass=0.33, booms=0.3), reach=0.65, makes="live",
    ),
)  # fmt: skip
