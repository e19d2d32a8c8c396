"""Keeping one voice among others, and telling two named voices apart."""

from functools import cache
from pathlib import Path

import corpus
import numpy as np

import anmf_cli
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.system.arrays import Array
from anmf_cli.training import rooms
from anmf_cli.training.clips import levelled
from anmf_cli.training.likeness import pitch
from anmf_cli.training.strangers import read_strangers
from benchmarks.adaptation import SPEAKERS, trained_row
from benchmarks.processes import ANMF, run

_LIKE_OCTAVES = 0.3
_MOVES = 360  # Each of the 45 rooms, with each tilt, four times.


def split(speaker: str) -> tuple[list[Array], list[Array]]:
    """Five minutes to train on, and the clips that `corpus.adaptation_task` tests on."""
    clips = corpus.read(f"speech/speakers/{speaker}")
    return [clip for index, clip in enumerate(clips) if index % 3 != 2], clips[2::3]


@cache
def _strangers() -> list[Array]:
    return corpus.read("speech/validation")


def one_voice(scratch: Path) -> None:
    bank = corpus.write(scratch / "bank", read_strangers(corpus.RATE))
    ways = {f"deep, {one}": [(one, "--only-this-voice")] for one in SPEAKERS}
    for method in ("nmf", "anmf"):
        ways[method] = [(one, f"--source others={bank} --method {method}") for one in SPEAKERS]
    columns = [_column(scratch, runs) for runs in ways.values()]
    columns.insert(2, {name: (columns[0][name] + columns[1][name]) / 2 for name in columns[0]})
    titles = [*ways]
    titles.insert(2, "deep, mean")
    corpus.print_row("dB", *titles, header=True)
    for name in columns[0]:
        corpus.print_row(name, *(f"{column[name]:.1f}" for column in columns))


def named_voices(scratch: Path) -> None:
    heard, tests = zip(*map(split, SPEAKERS), strict=True)
    sources = [
        f"--source={s}={corpus.write(scratch / s, own)}"
        for s, own in zip(SPEAKERS, heard, strict=True)
    ]
    corpus.print_row("SI-SDR, equally loud", *SPEAKERS, "training", header=True)
    for method in ("deep", "anmf", "nmf"):
        seconds = run(ANMF, "train", *sources, "--method", method, "-o", scratch / "m.npz").seconds
        scores = two_voices(anmf_cli.load_model(scratch / "m.npz"), list(tests))
        corpus.print_row(method, *(f"{score:.1f}" for score in scores), f"{seconds:.0f} s")


def voice_in_noise(scratch: Path) -> None:
    corpus.print_row("SI-SDR / PESQ / STOI", *SPEAKERS, "training", header=True)
    for flag in ("", " --only-this-voice"):
        arguments = f"speech/ --adversarial noisy/{flag}"
        trained_row(scratch, f"`train {arguments}`", arguments, place="moodist-cafe")


def little_speech(scratch: Path) -> None:
    columns = {s: _column(scratch, [(SPEAKERS[1], "--only-this-voice")], s) for s in (60, 150)}
    corpus.print_row(f"dB, {SPEAKERS[1]}", *(f"{s} s" for s in columns), header=True)
    for name in columns[60]:
        corpus.print_row(name, *(f"{column[name]:.1f}" for column in columns.values()))


def _column(scratch: Path, runs: list[tuple[str, str]], seconds: int = 0) -> dict[str, float]:
    """The mean over these speakers, each trained with its flags, on all or some of their speech."""
    rows, path = [], scratch / "model.npz"
    for speaker, flags in runs:
        heard, test = split(speaker)
        given = [np.concatenate(heard)[: seconds * corpus.RATE]] if seconds else heard
        folder = corpus.write(scratch / f"{speaker}-{seconds}", given)
        cost = run(ANMF, "train", folder, *flags.split(), "-o", path)
        rows.append(
            measures(anmf_cli.load_model(path), heard, test) | {"training, s": cost.seconds}
        )
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def measures(model: anmf_cli.Model, heard: list[Array], test: list[Array]) -> dict[str, float]:
    def kept(samples: Array) -> Array:
        return anmf_cli.denoise(samples, corpus.RATE, model=model)

    def fall(samples: Array) -> float:
        return float(20 * np.log10(samples.std() / kept(samples).std()))

    strangers, own = _strangers(), np.concatenate(heard)
    pairs = [(test[index % len(test)], other) for index, other in enumerate(strangers)]
    even, under = (
        np.array([si_sdr(s, kept(corpus.mixed(s, other, snr))) for s, other in pairs])
        for snr in (0, 5)
    )
    octaves = np.log2([pitch(other, corpus.RATE) for other in strangers])
    is_like = abs(octaves - np.log2(pitch(own, corpus.RATE))) < _LIKE_OCTAVES
    falls = np.array([fall(other) for other in strangers])
    moved = np.array([fall(_elsewhere(test[move % len(test)], move)) for move in range(_MOVES)])
    tone, floor = _spectrum_and_floor(own)
    return {
        "SI-SDR, a stranger at 0 dB": even.mean(),
        "… of like pitch": even[is_like].mean(),
        "… of unlike pitch": even[~is_like].mean(),
        "SI-SDR, a stranger 5 dB down": under.mean(),
        "a stranger alone falls by": falls.mean(),
        "… if of like pitch": falls[is_like].mean(),
        "… if of unlike pitch": falls[~is_like].mean(),
        "… the least": falls.min(),
        "… with the speaker's spectrum and floor": float(
            np.mean([fall(_disguised(other, tone, floor)) for other in strangers])
        ),
        "the speaker alone: tenth percentile of SI-SDR": float(
            np.quantile([si_sdr(s, kept(s)) for s in test], 0.1)
        ),
        "the speaker in a new room and tone falls by": moved.mean(),
        "… the most": moved.max(),
        f"… times in {_MOVES} that it is over 3 dB": (moved > 3).sum(),
    }


@cache
def _responses() -> list[Array]:
    halved = (
        h[: len(h) // 2 * 2].reshape(-1, 2).sum(axis=1) for h in corpus.read("rooms/validation")
    )
    return [h[max(0, abs(h).argmax() - 16) :][: corpus.RATE] for h in halved]


def _elsewhere(clip: Array, index: int) -> Array:
    """Through a measured room, and a tilt of 3 dB an octave, up or down."""
    hertz = np.fft.rfftfreq(len(clip), 1 / corpus.RATE).clip(125, 4000)
    tilted = np.fft.irfft(np.fft.rfft(clip) * (hertz / 1000) ** (0.5, -0.5)[index % 2], len(clip))
    return rooms.convolved(tilted, _responses()[index % len(_responses())])


def _spectrum_and_floor(samples: Array) -> tuple[Array, Array]:
    power = abs(Stft().forward(samples)) ** 2
    quiet = power[np.argsort(power.sum(axis=1))[: len(power) // 10]]
    return np.convolve(power.mean(axis=0), np.hanning(11) / 5, "same"), quiet.mean(axis=0)


def _disguised(stranger: Array, tone: Array, floor: Array) -> Array:
    stft, own = Stft(), _spectrum_and_floor(stranger)[0]
    hiss = stft.forward(np.random.default_rng(0).standard_normal(len(stranger)))
    spectra = stft.forward(stranger) * np.sqrt(tone / own) + hiss * np.sqrt(floor) / hiss.std()
    return stft.inverse(spectra, len(stranger))


def two_voices(model: anmf_cli.Model, tests: list[list[Array]]) -> Array:
    """The mean SI-SDR of each of the first two parts, with the two speakers equally loud."""
    rows = []
    for index, first in enumerate(tests[1]):
        length = min(len(first), len(tests[0][index % len(tests[0])]))
        pair = [levelled(x[:length]) for x in (tests[0][index % len(tests[0])], first)]
        parts = anmf_cli.separate(pair[0] + pair[1], corpus.RATE, model=model)
        rows.append([si_sdr(*both) for both in zip(pair, parts.values(), strict=False)])
    means: Array = np.mean(rows, axis=0)
    return means
