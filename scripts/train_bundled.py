"""Rebuild the bundled models from the train sets. Run it again to resume from its checkpoints."""

import argparse
import gc
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import corpus
import numpy as np
import train_sets
from consonants import RetouchObjective
from forecasts import ForecastObjective
from forking import forked
from refining import training_layers
from stages import APPLIED, STAGES, STARTS, Stage

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import BUNDLED, Model, Unrolled, deep_model, load_model, save_model
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.arrays import Arrays
from anmf_cli.system.atomic import make_folder, replacing
from anmf_cli.system.cores import keep_freed_memory
from anmf_cli.training import deep
from anmf_cli.training.fullband import FullbandObjective
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio

CHECKPOINT_STEPS = 250
_FAINT = 0.1
_RECOGNISING = ("torch", "transformers")
_NAMED = {stage.name: stage for stage in STAGES}


def _sounds(rate: int, close_voices: bool) -> Sounds:
    wide = train_sets.CLOSE_VOICES if close_voices else train_sets.FULLBAND_VOICES
    return train_sets.read_sounds(rate, wide if rate > corpus.RATE else train_sets.VOICES)


def run(stage: Stage, model_of: Callable[[str], Model], checkpoint: Path) -> Model:
    model = model_of(stage.start)
    donor, anchor = (
        model_of(name).unrolled if name else None for name in (stage.donor, stage.anchor)
    )
    assert model.unrolled
    old, sizes = model.unrolled, stage.head.sizes if stage.head else {}
    start = old.grown(**sizes)
    if donor:
        donated = _retouch if stage.part == "retouch" else _phase_head
        start.parameters.update(donated(donor, start))
    config = replace(
        model.config, steps=stage.steps, learning_rate=stage.learning_rate, seed=stage.seed
    )
    descent = Descent(
        {name: value for name, value in start.parameters.items() if stage.trains(name)},
        settled=[
            name
            for name in old.parameters
            if stage.part == "phase" and not name.startswith("phase")
        ],
    )
    losses = _resumed(descent, checkpoint)
    if descent.steps < config.steps:
        gc.collect()  # The gigabytes of mixtures that an earlier stage kept lie in a cycle.
        objective = _objective(stage, start, config)
        # Those two heads keep their mixtures for both shards.
        may_fork = sys.platform == "linux" and stage.part not in ("note", "tail")
        worker = forked if may_fork else nullcontext
        for loss in deep.descend(descent, objective, config, worker=worker):
            losses.append(loss)
            if descent.steps % CHECKPOINT_STEPS == 0 or descent.steps == config.steps:
                _save(descent, losses, config, checkpoint)
    end = (anchor or old).grown(**sizes).towards(start, stage.reach) if stage.reach < 1 else start
    history = np.array([*model.losses.get(stage.name, ()), *losses], np.float32)
    return deep_model(config, end, model.losses | {stage.name: history})


def _objective(stage: Stage, model: Unrolled, config: Config) -> deep.Trainable:
    rate = config.sample_rate * (3 if stage.part in ("treble", "retouch") else 1)
    sounds = train_sets.favouring(_sounds(rate, stage.drill.close_voices), stage.favoured, rate)
    variety = replace(stage.variety, length=model.layout.window_span)
    studio = Studio(sounds, config.stft.at(rate), variety)
    match stage.part:
        case "retouch":
            return RetouchObjective(model, studio, config, stage.drill)
        case "refiner":
            return Objective(model, studio, stage.emphasis, training_layers())
        case "treble":
            return FullbandObjective(model, studio, stage.emphasis)
        case "note" | "tail" as head:
            return ForecastObjective(head, Objective(model, studio, stage.emphasis))
    objective = Objective(model, studio, stage.emphasis)
    return _recognised(objective) if stage.recognised else objective


def _needs_recogniser(stage: Stage) -> bool:
    """Whether it does, or any stage that it draws on."""
    earlier = (stage.start, stage.donor)
    return stage.recognised or any(_needs_recogniser(_NAMED[n]) for n in earlier if n in _NAMED)


def _recognised(objective: Objective) -> Objective:
    from recognition import RecognisedObjective, Recogniser

    return RecognisedObjective(objective, Recogniser.pretrained())


def _retouch(donor: Unrolled, model: Unrolled) -> Arrays:
    """The donor's. Layers that it lacks start out faint."""
    own = {k: v for k, v in model.parameters.items() if k.startswith("retouch")}
    return {k: donor.parameters.get(k, _FAINT * v).copy() for k, v in own.items()}


def _phase_head(donor: Unrolled, model: Unrolled) -> Arrays:
    """The donor's first layers, in the channels that its output draws on most. Where its cells
    then mean other things, as in a causal model, it starts out faint."""
    given, width, layout = donor.parameters, donor.layout.phase_channels, model.layout
    use = np.linalg.norm(given["phase_out_matrix"], axis=1)
    kept = np.isin(range(width), np.argsort(-use)[: layout.phase_channels])
    head = {}
    for name, shape in layout.shapes().items():
        if name.startswith("phase"):
            head[name] = given[name].copy()
            for axis, size in enumerate(given[name].shape):
                if size != shape[axis]:  # It runs over the channels, once or several times.
                    head[name] = head[name].compress(np.resize(kept, size), axis)
    if layout.causal or layout.phase_layers < donor.layout.phase_layers:
        for name in ("phase_context_matrix", "phase_out_matrix", "phase_out_bias"):
            head[name] *= _FAINT
    return head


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


def _as_bundled(model: Model, name: str) -> Model:
    """In single precision, the losses would weigh almost as much as the parameters."""
    losses = {stage: values.astype(np.float16) for stage, values in model.losses.items()}
    return replace(model, config=replace(model.config, **APPLIED[name]), losses=losses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoints", type=Path, default=corpus.ROOT / "build" / "bundled")
    parser.add_argument("--output", type=Path, default=BUNDLED["bundled"].parent, help="a folder")
    parser.add_argument("--steps", type=int, help="for every stage, instead of its own")
    parser.add_argument("--only", nargs="+", choices=BUNDLED, help="the models to make")
    arguments = parser.parse_args()
    wanted = [stage for stage in STAGES if stage.makes in (arguments.only or BUNDLED)]
    if any(map(_needs_recogniser, wanted)) and not all(map(find_spec, _RECOGNISING)):
        parser.error("the default and best need PyTorch: pip install --group refining")
    keep_freed_memory()
    make_folder(arguments.checkpoints)
    make_folder(arguments.output)

    @cache
    def model_of(name: str) -> Model:
        if name in STARTS:
            return load_model(STARTS[name])
        stage = _NAMED[name]
        own = replace(stage, steps=arguments.steps or stage.steps)
        return run(own, model_of, arguments.checkpoints / f"{name}.npz")

    for stage in wanted:
        if stage.makes:
            path = arguments.output / BUNDLED[stage.makes].name
            save_model(_as_bundled(model_of(stage.name), stage.makes), path)
            print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
