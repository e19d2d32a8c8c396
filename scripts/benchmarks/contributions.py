"""What the adversarial term, the unrolling and the gain's correction each add, on validation."""

from dataclasses import replace
from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli.formats.config import AUDIO_DEFAULTS, Config, make_config
from anmf_cli.formats.model import deep_model
from anmf_cli.formats.toml_files import read_settings
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.training import deep
from anmf_cli.training.clips import levelled
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety
from benchmarks.adaptation import model_scores, trained_row

_SHORT = {"steps": 300, "learning_rate": 0.006, "max_attenuation": 40, "gain_exponent": 1.3}


def ablate(scratch: Path) -> None:
    pairs, speech = corpus.validation(), corpus.DATA / "speech" / "train"
    noise = corpus.DATA / "noise" / "train"
    corpus.print_row("model", "validation mixtures", header=True)

    def report(label: str, model: anmf_cli.Model) -> None:
        corpus.print_row(label, corpus.cell(model_scores(model, pairs)))

    for method in ("nmf", "anmf"):
        report(method, anmf_cli.train(speech, noise=noise, method=method, max_frames=50_000))
    config = make_config(AUDIO_DEFAULTS, read_settings("bundled"), _SHORT)
    sounds = Sounds([*map(levelled, corpus.read(speech))], [*map(levelled, corpus.read(noise))])
    studio = Studio(sounds, config.stft, Variety())

    def unrolled(config: Config, layout: Layout) -> anmf_cli.Model:
        start = deep.anmf_start(studio, config, layout)
        losses = list(deep.descend(Descent(start.parameters), Objective(start, studio), config))
        return deep_model(config, start, {"deep": np.array(losses)})

    no_correction = Layout(correction_layers=0)
    report("unrolled from NMF", unrolled(replace(config, adversarial_weight=0), no_correction))
    report("unrolled from ANMF", unrolled(config, no_correction))
    report("with the correction", unrolled(config, Layout()))
    report("bundled", anmf_cli.load_model())
    print()
    trained_row(
        scratch, "adapted, τ_A = 0", "speech/ --adversarial noisy/ --set adversarial_weight=0"
    )
