"""Score and time anmf beside its peers, and print the tables of docs/benchmark.md."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    adaptation,
    behaviour,
    contributions,
    cut,
    denoisers,
    faults,
    gated,
    scaling,
    scenes,
    solver,
    speed,
    streaming,
    voices,
)

SECTIONS: dict[str, Callable[[Path], None]] = {
    "quality": scenes.quality,
    "redrawn": scenes.redrawn,
    "echo-48k": scenes.wide_echo,
    "worst": scenes.worst,
    "gated": gated.replies,
    "cut": cut.words,
    "faults": faults.compare,
    "words": scenes.words,
    "pictures": scenes.pictures,
    "classical": denoisers.classical,
    "speed": speed.narrow,
    "speed-48k": speed.wide,
    "adaptation": adaptation.gains,
    "adaptation-best": partial(adaptation.gains, start="best"),
    "forms": adaptation.forms,
    "factorisation": adaptation.factorisation,
    "voice": voices.one_voice,
    "voice-in-noise": voices.voice_in_noise,
    "little-speech": voices.little_speech,
    "voices": voices.named_voices,
    "live": streaming.live,
    "contributions": contributions.ablate,
    "behaviour": behaviour.edge_cases,
    "steady": behaviour.steady,
    "conditions": behaviour.conditions,
    "solver": solver.compare,
    "length": scaling.denoising,
    "data": scaling.training,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    for name in names:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            SECTIONS[name](Path(scratch))


if __name__ == "__main__":
    main()
