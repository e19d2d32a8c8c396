"""Rebuild the bundled models from the train sets. Run it again to resume from its checkpoints."""

import argparse
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import corpus
import numpy as np
import train_sets

from anmf_cli.audio.stft import LIVE_STFT
from anmf_cli.formats.config import Config, Settings
from anmf_cli.formats.model import BUNDLED, Model, deep_model, load_model, save_model
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.atomic import make_folder, replacing
from anmf_cli.system.cores import keep_freed_memory
from anmf_cli.training import deep
from anmf_cli.training.fullband import FullbandObjective
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety

CHECKPOINT_STEPS = 250
START = corpus.ROOT / "tests" / "fixtures" / "bundled-v1.npz"
"""The first bundled model, which the stages go on from. docs/model-card.md says how it was made."""
APPLIED: Settings = {"max_attenuation": 40.0, "gain_exponent": 1.15}


@dataclass(frozen=True)
class Stage:
    name: str
    start: str | None
    """The stage that it goes on from."""
    steps: int
    learning_rate: float
    seed: int
    sizes: dict[str, int]
    """Changes to the layout."""
    makes: str | None = None
    """The bundled model that it ends in."""


STAGES = (
    Stage("speech", None, 12_000, 0.0018, 2, {"echo_layers": 4}),
    Stage("treble", "speech", 1_000, 0.006, 3, {"treble_layers": 4}, "bundled"),
    Stage("phase", "treble", 2_000, 0.004, 4, {"phase_layers": 4}, "best"),
    Stage("causal", "speech", 5_000, 0.0025, 5, {"causal": 1, "echo_layers": 0}),
    Stage("causal-treble", "causal", 500, 0.006, 6, {"treble_layers": 2}, "live"),
)


@cache
def _sounds(rate: int) -> Sounds:
    is_wide = rate > corpus.RATE
    return train_sets.read_sounds(
        rate, train_sets.FULLBAND_VOICES if is_wide else train_sets.VOICES
    )


def run(stage: Stage, model: Model, checkpoint: Path) -> Model:
    assert model.unrolled
    old = model.unrolled
    config = replace(
        model.config, steps=stage.steps, learning_rate=stage.learning_rate, seed=stage.seed
    )
    start = old.grown(**stage.sizes)
    if start.layout.causal:
        config = replace(config, **asdict(LIVE_STFT))
    # The treble's head is trained alone, and nothing else trains it.
    is_treble = "treble_layers" in stage.sizes
    trained = {k: v for k, v in start.parameters.items() if k.startswith("treble") == is_treble}
    descent = Descent(trained, settled=old.parameters if stage.name == "phase" else ())
    losses = _resumed(descent, checkpoint)
    if descent.steps < config.steps:
        stft = config.stft.at(3 * config.sample_rate if is_treble else config.sample_rate)
        studio = Studio(_sounds(stft.sample_rate), stft, Variety())
        objective = (FullbandObjective if is_treble else Objective)(start, studio)
        for loss in deep.descend(descent, objective, config):
            losses.append(loss)
            if descent.steps % CHECKPOINT_STEPS == 0:
                _save(descent, losses, config, checkpoint)
    history = model.losses | {stage.name: np.array(losses, np.float32)}
    return deep_model(config, start, history)


def _resumed(descent: Descent, checkpoint: Path) -> list[float]:
    if not checkpoint.exists():
        return []
    with np.load(checkpoint) as saved:
        for name, value in descent.state.items():
            value[...] = saved[name]
        return list(saved["losses"])


def _save(descent: Descent, losses: list[float], config: Config, checkpoint: Path) -> None:
    with replacing(checkpoint) as file:
        np.savez(file, allow_pickle=False, losses=losses, **descent.state)
    mean = np.mean(losses[-CHECKPOINT_STEPS:])
    print(f"{checkpoint.stem}: step {descent.steps} of {config.steps}, loss {mean:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoints", type=Path, default=corpus.ROOT / "build" / "bundled")
    parser.add_argument("--output", type=Path, default=BUNDLED["bundled"].parent, help="a folder")
    parser.add_argument("--steps", type=int, help="for every stage, instead of its own")
    parser.add_argument("--only", nargs="+", choices=BUNDLED, help="the models to make")
    arguments = parser.parse_args()
    keep_freed_memory()
    make_folder(arguments.checkpoints)
    make_folder(arguments.output)

    @cache
    def model_of(name: str | None) -> Model:
        if name is None:
            return load_model(START)
        (stage,) = (stage for stage in STAGES if stage.name == name)
        own = replace(stage, steps=arguments.steps or stage.steps)
        return run(own, model_of(stage.start), arguments.checkpoints / f"{name}.npz")

    for stage in STAGES:
        if stage.makes and stage.makes in (arguments.only or BUNDLED):
            model, path = model_of(stage.name), arguments.output / BUNDLED[stage.makes].name
            config = replace(model.config, **APPLIED, remove_buzz=not model.is_causal)
            save_model(replace(model, config=config), path)
            print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
