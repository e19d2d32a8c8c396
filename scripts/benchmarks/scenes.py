"""anmf beside the neural peers on every scene: scores, the worst clips, and words."""

import runpy
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import corpus
import numpy as np

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system.arrays import Array
from anmf_cli.tasks.plots import plot_spectrograms
from anmf_cli.training import rooms
from benchmarks import judges
from benchmarks.denoisers import denoised

FOLDER = corpus.ROOT / "build" / "scenes"
"""Kept between runs, with the peers' outputs."""
SCENES = (
    "validation",
    "voicebank",
    "languages",
    "expressive",
    "events",
    "music",
    "buzz",
    "room",
    "echo",
)
LIVE = "anmf --model live"
SYSTEMS = ("noisy input", "anmf", "anmf --model best", "DeepFilterNet3", LIVE, "RNNoise")

_OWN = tuple(system for system in SYSTEMS if system.startswith("anmf"))
_WIDE_RATE = 48_000
_TRANSCRIBED = (*SYSTEMS[:4], "anmf --model best --max-attenuation 6")
_TRANSCRIBED_CLIPS = 36


@cache
def clips(scene: str, side: str) -> list[Array]:
    if not FOLDER.exists():
        subprocess.run([sys.executable, corpus.path("../scenes.py"), FOLDER], check=True)
        for name, pairs in (("validation", corpus.validation()), ("voicebank", corpus.voicebank())):
            for own, samples in zip(("clean", "noisy"), zip(*pairs, strict=True), strict=True):
                corpus.write(FOLDER / name / own, list(samples))
        corpus.write(FOLDER / "real" / "noisy", corpus.read("real"), _WIDE_RATE)
    return corpus.read(FOLDER / scene / side)


@cache
def outputs(system: str, scene: str, side: str = "noisy") -> list[Array]:
    clips(scene, side)  # It builds the folder.
    has_head = system.startswith("anmf") and system != LIVE
    flag = " --dereverb" * (has_head and (scene, side) == ("echo", "noisy"))
    return denoised(system + flag, FOLDER / scene / side)


def paired(system: str, scene: str, side: str = "noisy") -> list[tuple[Array, Array]]:
    return list(zip(clips(scene, "clean"), outputs(system, scene, side), strict=True))


def _wide_scores(pairs: Iterable[tuple[Array, Array]]) -> Array:
    """The mean SI-SDR of all, and above 8 kHz."""
    means: Array = np.mean([(si_sdr(*p), judges.treble_si_sdr(*p, _WIDE_RATE)) for p in pairs], 0)
    return means


def quality(scratch: Path) -> None:
    corpus.print_row("SI-SDR / PESQ / STOI", *SYSTEMS, header=True)
    means = []
    for scene in SCENES:
        means.append(
            [np.mean([judges.scores(*p) for p in paired(s, scene)], axis=0) for s in SYSTEMS]
        )
        corpus.print_row(f"`{scene}`", *map(corpus.cell, means[-1]))
    corpus.print_row("mean", *map(corpus.cell, np.mean(means, axis=0)))
    wide = (_wide_scores(paired(s, "fullband")) for s in SYSTEMS)
    corpus.print_row("`fullband`: all, treble", *("{:.2f}, {:.2f}".format(*own) for own in wide))
    real = (
        np.mean([judges.dnsmos(y, _WIDE_RATE) for y in outputs(s, "real")], axis=0) for s in SYSTEMS
    )
    corpus.print_row("`real`: DNSMOS", *("{:.2f} / {:.2f} / {:.2f}".format(*own) for own in real))


def _redrawn(scene: str, rate: int) -> tuple[list[Array], Path]:
    """Three other draws of a scene's noise: the clean sides, and the folder of the noisy ones."""
    builder = runpy.run_path(str(corpus.path("../scenes.py")))
    stage, pairs = builder["Stage"](builder["validation_pools"](), rate), []
    for seed in (1, 2, 3):
        stage.rng = np.random.default_rng(seed)
        drawn = (stage.pair(scene, index) for index in range(builder["CLIPS"]))
        pairs += [np.array(pair, np.float32) * 0.5 / abs(pair[1]).max() for pair in drawn]
    folder = FOLDER.with_name("redrawn") / scene / "noisy"
    corpus.write(folder, [noisy for _, noisy in pairs], rate)
    return [clean for clean, _ in pairs], folder


def redrawn(scratch: Path) -> None:
    """The two scores that a few clips decide, on more clips."""
    wide, wide_folder = _redrawn("fullband", _WIDE_RATE)
    room, room_folder = _redrawn("room", corpus.RATE)
    corpus.print_row("", "`fullband`: all, treble", "`room`: word error rate, %", header=True)
    for system in _TRANSCRIBED:
        scores = _wide_scores(zip(wide, denoised(system, wide_folder), strict=True))
        errors = judges.word_error_rate(room, denoised(system, room_folder))
        corpus.print_row(system, "{:.2f}, {:.2f}".format(*scores), f"{errors:.1f}")


def wide_echo(scratch: Path) -> None:
    """`fullband`, with its speech in made-up rooms. Measured ones have too little treble."""
    rng, direct, noisy = np.random.default_rng(0), [], []
    for speech, mixture in paired("noisy input", "fullband"):
        response = rooms.made_up(rng, _WIDE_RATE, rng.uniform(-8, 0))
        whole, early = rooms.with_and_without_echo(speech, response, _WIDE_RATE)
        scale = speech.std() / whole.std()
        direct.append(scale * early)
        noisy.append(scale * whole + mixture - speech)
    folder = corpus.write(FOLDER.with_name("wide-echo") / "noisy", noisy, _WIDE_RATE)
    corpus.print_row("", "SI-SDR of all, and above 8 kHz", header=True)
    for system in SYSTEMS[:4]:
        cleaned = denoised(system + " --dereverb" * (system in _OWN), folder)
        scores = _wide_scores(zip(direct, cleaned, strict=True))
        corpus.print_row(system, "{:.2f}, {:.2f}".format(*scores))


def worst(scratch: Path) -> None:
    """What a mean hides."""
    corpus.print_row(
        "stretches lost; the worst clip, and its change in dB", *SYSTEMS[1:], header=True
    )
    for scene in SCENES:
        cells, before = [], np.array([si_sdr(*pair) for pair in paired("noisy input", scene)])
        for pairs in (paired(system, scene) for system in SYSTEMS[1:]):
            lost, total = judges.lost_stretches(pairs)
            changes = [si_sdr(*pair) for pair in pairs] - before
            cells.append(f"{lost}; #{changes.argmin()}, {changes.min():+.1f}")
        corpus.print_row(f"`{scene}`, of {total}", *cells)
    corpus.print_row("clean speech: tenth percentile, least; stretches lost", *_OWN, header=True)
    for scene in (*SCENES, "fullband"):
        if scene not in ("music", "buzz"):  # Their speech is that of `events`.
            cells, rate = [], _WIDE_RATE if scene == "fullband" else corpus.RATE
            for pairs in (paired(system, scene, "clean") for system in _OWN):
                found = [si_sdr(*pair) for pair in pairs]
                lost, _ = judges.lost_stretches(pairs, rate)
                cells.append(f"{np.quantile(found, 0.1):.1f}, {min(found):.1f}; {lost}")
            corpus.print_row(f"`{scene}`", *cells)


def words(scratch: Path) -> None:
    scenes = ("room", "music", "validation")
    corpus.print_row("word error rate, %", *(f"`{scene}`" for scene in scenes), header=True)
    for system in _TRANSCRIBED:
        corpus.print_row(system, *(f"{word_error_rate(system, scene):.1f}" for scene in scenes))


def word_error_rate(system: str, scene: str) -> float:
    pairs = paired(system, scene)
    chosen = [pairs[i * len(pairs) // _TRANSCRIBED_CLIPS] for i in range(_TRANSCRIBED_CLIPS)]
    return judges.word_error_rate([clean for clean, _ in chosen], [output for _, output in chosen])


def pictures(scratch: Path) -> None:
    """Spectrograms of each real recording, as build/pictures/NN.png."""
    folder = corpus.ROOT / "build" / "pictures"
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(len(clips("real", "noisy"))):
        panels = {
            system: (outputs(system, "real")[index][None], _WIDE_RATE) for system in SYSTEMS[:4]
        }
        plot_spectrograms(panels, folder / f"{index:02}.png")
    print(f"Wrote {folder}")
