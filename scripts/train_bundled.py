"""Rebuild the bundled model from the train sets. Run it again to resume from its checkpoint."""

import argparse
from dataclasses import replace
from pathlib import Path

import corpus
import numpy as np

from anmf_cli.atomic import make_folder, replacing
from anmf_cli.cores import keep_freed_memory
from anmf_cli.formats.config import Settings, merged
from anmf_cli.formats.config_file import read_settings
from anmf_cli.formats.model import BUNDLED, Model, deep_model, save_model
from anmf_cli.solver.descent import Descent
from anmf_cli.solver.unrolled import Layout
from anmf_cli.training import deep
from anmf_cli.training.clips import levelled
from anmf_cli.training.inputs import Inputs
from anmf_cli.training.mixtures import Mixer, Variety
from anmf_cli.training.train import NO_START, resolve

CHECKPOINT_STEPS = 250


def build(overrides: Settings, checkpoint: Path, layout: Layout | None = None) -> Model:
    settings = merged(read_settings("bundled"), overrides)
    config, _ = resolve(Inputs({"speech": []}), settings, NO_START)
    speech, noise = (
        [levelled(c) for c in corpus.read(f"{kind}/train")] for kind in ("speech", "noise")
    )
    mixer = Mixer(speech, noise, config.stft, Variety())
    start = deep.anmf_start(mixer, config, layout)
    descent, losses = Descent(start.parameters), []
    make_folder(checkpoint.parent)
    if checkpoint.exists():
        with np.load(checkpoint) as saved:
            losses = list(saved["losses"])
            for name, value in descent.state.items():
                value[...] = saved[name]
    for loss in deep.descend(descent, mixer, start, config):
        losses.append(loss)
        if descent.steps % CHECKPOINT_STEPS == 0:
            with replacing(checkpoint) as file:
                np.savez(file, allow_pickle=False, losses=losses, **descent.state)
            print(
                f"step {descent.steps}: loss {np.mean(losses[-CHECKPOINT_STEPS:]):.2f}", flush=True
            )
    trained = replace(start, parameters=descent.parameters)
    return deep_model(config, trained, {"deep": np.array(losses, np.float32)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", type=Path, default=corpus.ROOT / "build" / "bundled.npz")
    parser.add_argument("--output", type=Path, default=BUNDLED)
    parser.add_argument("--steps", type=int, help="instead of those in configs/bundled.toml")
    arguments = parser.parse_args()
    keep_freed_memory()
    overrides = {"steps": arguments.steps} if arguments.steps else {}
    save_model(build(overrides, arguments.checkpoint), arguments.output)
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
