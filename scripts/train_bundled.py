"""Rebuild the bundled model from the train sets. Run it again to resume from a checkpoint."""

import argparse
from dataclasses import replace
from pathlib import Path

import corpus
import numpy as np

from anmf_cli.formats.config import Config, Settings, merged
from anmf_cli.formats.model import BUNDLED, Model, Unrolled, deep_model, save_model
from anmf_cli.formats.toml_files import read_settings
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import make_folder, replacing
from anmf_cli.system.cores import keep_freed_memory
from anmf_cli.training import deep
from anmf_cli.training.clips import levelled
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.mixtures import Mixer, Variety
from anmf_cli.training.objective import ENVELOPE_WEIGHT
from anmf_cli.training.recipe import NO_START, resolve

CHECKPOINT_STEPS = 250


def build(overrides: Settings, checkpoint: Path, layout: Layout | None = None) -> Model:
    """The first stage: from ANMF bases, on mixtures that all keep some of their bass."""
    settings = merged(read_settings("bundled"), overrides)
    config, _ = resolve(RecordingInputs({}), settings, NO_START)
    mixer = _mixer(config, Variety(low_cuts=0))
    start = deep.anmf_start(mixer, config, layout)
    trained, losses = _descend(start, mixer, config, checkpoint, ENVELOPE_WEIGHT)
    return deep_model(config, trained, {"deep": losses})


def finish(model: Model, checkpoint: Path) -> Model:
    """The second stage, shorter and gentler: steep low cuts, and more weight on intelligibility."""
    first = model.config
    config = replace(
        first,
        steps=max(1, first.steps // 8),
        learning_rate=first.learning_rate / 3,
        seed=first.seed + 1,
    )
    assert model.unrolled
    mixer = _mixer(config, Variety())
    trained, losses = _descend(model.unrolled, mixer, config, checkpoint, 4 * ENVELOPE_WEIGHT)
    return deep_model(first, trained, {"deep": np.append(model.losses["deep"], losses)})


def _mixer(config: Config, variety: Variety) -> Mixer:
    speech, noise = (
        [levelled(c) for c in corpus.read(f"{kind}/train")] for kind in ("speech", "noise")
    )
    return Mixer(speech, noise, config.stft, variety)


def _descend(
    start: Unrolled, mixer: Mixer, config: Config, checkpoint: Path, envelope_weight: float
) -> tuple[Unrolled, Array]:
    descent, losses = Descent(start.parameters), []
    make_folder(checkpoint.parent)
    if checkpoint.exists():
        with np.load(checkpoint) as saved:
            losses = list(saved["losses"])
            for name, value in descent.state.items():
                value[...] = saved[name]
    for loss in deep.descend(descent, mixer, start, config, envelope_weight=envelope_weight):
        losses.append(loss)
        if descent.steps % CHECKPOINT_STEPS == 0:
            with replacing(checkpoint) as file:
                np.savez(file, allow_pickle=False, losses=losses, **descent.state)
            mean = np.mean(losses[-CHECKPOINT_STEPS:])
            print(f"step {descent.steps} of {config.steps}: loss {mean:.2f}", flush=True)
    return replace(start, parameters=descent.parameters), np.array(losses, np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", type=Path, default=corpus.ROOT / "build" / "bundled.npz")
    parser.add_argument("--output", type=Path, default=BUNDLED)
    parser.add_argument("--steps", type=int, help="instead of those in configs/bundled.toml")
    arguments = parser.parse_args()
    keep_freed_memory()
    overrides = {"steps": arguments.steps} if arguments.steps else {}
    first = arguments.checkpoint
    model = finish(build(overrides, first), first.with_stem(f"{first.stem}-finish"))
    save_model(model, arguments.output)
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
