"""Rebuild the bundled models from the train sets. Run it again to resume from its checkpoints."""

import argparse
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import corpus
import numpy as np
import train_sets

from anmf_cli.formats.config import Config, Settings
from anmf_cli.formats.model import BUNDLED, Model, deep_model, load_model, save_model
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.atomic import make_folder, replacing
from anmf_cli.system.cores import keep_freed_memory
from anmf_cli.training import deep
from anmf_cli.training.fullband import FullbandObjective
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import Emphasis
from anmf_cli.training.studio import Sounds, Studio, Variety

CHECKPOINT_STEPS = 250
STARTS = {
    name: corpus.ROOT / "tests" / "fixtures" / f"{name}.npz" for name in ("best-v2", "live-v2")
}
"""Released models, which the stages go on from. docs/model-card.md says how they were made."""
APPLIED: dict[str, Settings] = {
    "bundled": {"max_attenuation": 40.0, "gain_exponent": 1.07},
    "best": {"max_attenuation": 60.0, "gain_exponent": 1.1},
    "live": {"max_attenuation": 32.0, "gain_exponent": 1.0},
}


@dataclass(frozen=True)
class Stage:
    name: str
    start: str
    """The stage or the released model that it goes on from."""
    steps: int
    learning_rate: float
    seed: int
    sizes: dict[str, int] = field(default_factory=dict)
    """Changes to the layout."""
    emphasis: Emphasis = field(default_factory=Emphasis)
    makes: str | None = None
    """The bundled model that it ends in."""


_WIDER_TREBLE = {"treble_layers": 6, "treble_channels": 24}
STAGES = (
    Stage("speech", "best-v2", 6_000, 0.0012, 7, {"phase_layers": 0}),
    Stage("treble", "speech", 2_000, 0.004, 8, _WIDER_TREBLE),
    Stage("finish", "treble", 1_500, 0.0005, 12, {}, Emphasis(17, 38, 0.25), "bundled"),
    Stage("phase", "treble", 2_400, 0.003, 9, {"phase_layers": 4}, Emphasis(pauses=0.5), "best"),
    Stage("causal", "live-v2", 7_000, 0.0014, 10, emphasis=Emphasis(16, 50, 0)),
    Stage("causal-finish", "causal", 1_500, 0.0005, 13, emphasis=Emphasis(16, 50, 0)),
    Stage("causal-treble", "causal-finish", 500, 0.006, 11, makes="live"),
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
    if stage.name == "phase":  # The released head is a better start than a new one.
        released = load_model(STARTS["best-v2"]).unrolled
        assert released
        start.parameters.update(
            {k: v for k, v in released.parameters.items() if k.startswith("phase")}
        )
    # The treble's head is trained alone, and nothing else trains it.
    is_treble = stage.name.endswith("treble")
    trained = {k: v for k, v in start.parameters.items() if k.startswith("treble") == is_treble}
    descent = Descent(trained, settled=old.parameters if stage.name == "phase" else ())
    losses = _resumed(descent, checkpoint)
    if descent.steps < config.steps:
        stft = config.stft.at(3 * config.sample_rate if is_treble else config.sample_rate)
        studio = Studio(_sounds(stft.sample_rate), stft, Variety())
        objective = (FullbandObjective if is_treble else Objective)(start, studio, stage.emphasis)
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
    def model_of(name: str) -> Model:
        if name in STARTS:
            return load_model(STARTS[name])
        (stage,) = (stage for stage in STAGES if stage.name == name)
        own = replace(stage, steps=arguments.steps or stage.steps)
        return run(own, model_of(stage.start), arguments.checkpoints / f"{name}.npz")

    for stage in STAGES:
        if stage.makes and stage.makes in (arguments.only or BUNDLED):
            model, path = model_of(stage.name), arguments.output / BUNDLED[stage.makes].name
            config = replace(model.config, **APPLIED[stage.makes], remove_buzz=not model.is_causal)
            save_model(replace(model, config=config), path)
            print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
