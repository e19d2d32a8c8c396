"""The bundled model away from the usual test: edge cases, other conditions, and its weaknesses."""

from pathlib import Path

import corpus
import numpy as np
import soxr

import anmf_cli
from anmf_cli.audio import metrics
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.system.arrays import Array
from anmf_cli.tasks.denoise import read_noise_sample
from anmf_cli.training import synthesis
from benchmarks.denoisers import compare


def _denoised(clips: list[Array], rate: int = corpus.RATE) -> list[Array]:
    model = anmf_cli.load_model()
    return [anmf_cli.denoise(clip, rate, model=model) for clip in clips]


def _si_sdr(references: list[Array], estimates: list[Array]) -> float:
    return float(
        np.mean([metrics.si_sdr(*pair) for pair in zip(references, estimates, strict=True)])
    )


def edge_cases(scratch: Path) -> None:
    clean, noisy = (list(side) for side in zip(*corpus.validation(), strict=True))
    noises = corpus.read("noise/validation")
    corpus.print_row("case", "dB", header=True)
    for name, clips in (("validation", clean), ("VoiceBank", corpus.read("voicebank/clean"))):
        corpus.print_row(f"clean {name} speech, SI-SDR", f"{_si_sdr(clips, _denoised(clips)):.1f}")
    drops = [
        10 * np.log10(x.var() / y.var()) for x, y in zip(noises, _denoised(noises), strict=True)
    ]
    corpus.print_row(
        "noise alone, turned down by", f"{np.mean(drops):.1f}; each: {np.sort(drops).round(1)}"
    )
    corpus.print_row("mixtures one by one, SI-SDR", f"{_si_sdr(clean, _denoised(noisy)):.2f}")
    (joined,) = _denoised([np.concatenate(noisy)])
    pieces = np.split(joined, np.cumsum([len(clip) for clip in clean])[:-1])
    corpus.print_row("as one long recording", f"{_si_sdr(clean, pieces):.2f}")
    model, helped = anmf_cli.load_model(), []
    for index, clip in enumerate(noisy):
        tone = corpus.write(scratch, [noises[index % len(noises)][-3 * corpus.RATE :]])
        denoiser = Denoiser(model, noise_power=read_noise_sample(tone, model))
        helped.append(denoiser.split(clip[None], corpus.RATE)[0][0])
    corpus.print_row("with the noise's last 3 s as --noise-sample", f"{_si_sdr(clean, helped):.2f}")
    for rate in (8_000, 44_100):
        s, x = (
            [soxr.resample(clip, corpus.RATE, rate) for clip in side] for side in (clean, noisy)
        )
        corpus.print_row(f"resampled to {rate} Hz", f"{_si_sdr(s, _denoised(x, rate)):.2f}")


def treble(scratch: Path) -> None:
    """Above 8 kHz: the share of the speech that is kept, and the noise left in its pauses."""
    rng = np.random.default_rng(0)
    clips = corpus.read("speech/fullband")
    sets = {
        "fullband speech, clean": [(clip, clip) for clip in clips],
        "in white noise at 15 dB": [
            (c, corpus.mixed(c, rng.standard_normal(len(c), np.float32), 15)) for c in clips
        ],
        "VoiceBank, 48 kHz": corpus.voicebank("voicebank-48k"),
    }
    corpus.print_row(
        "above 8 kHz", "rate", "speech, dB", "hiss, dB", "full-band SI-SDR", header=True
    )
    for name, pairs in sets.items():
        for rate in (48_000, 44_100):
            clean, noisy = (
                [soxr.resample(x, 48_000, rate) for x in side] for side in zip(*pairs, strict=True)
            )
            output = _denoised(noisy, rate)
            stft = anmf_cli.load_model().config.stft.at(rate)
            S, X, Y = (
                stft.forward(np.concatenate(side))[:, 8_000 * stft.n_fft // rate + 2 :]
                for side in (clean, noisy, output)
            )
            energy = (abs(S) ** 2).sum(axis=1)
            pauses = energy < np.median(energy)
            kept = 20 * np.log10(np.vdot(S, Y).real / energy.sum())
            hiss = 20 * np.log10(np.linalg.norm(Y[pauses]) / np.linalg.norm(X[pauses]))
            change = f"{_si_sdr(clean, noisy):.1f} to {_si_sdr(clean, output):.1f}"
            has_treble = energy.sum() > 1e-5 * stft.n_fft * np.square(np.concatenate(clean)).sum()
            corpus.print_row(
                name, rate, f"{kept:.1f}" if has_treble else "has none", f"{hiss:.1f}", change
            )


def weaknesses(scratch: Path) -> None:
    rng, clips = np.random.default_rng(1), corpus.read("speech/validation")
    voices, others = clips[:38:2], clips[38::2]
    chords = [np.sum([_melody(rng, len(clip)) for _ in range(3)], axis=0) for clip in voices]
    sets = {
        "a second voice, 5 dB down": [
            (s, corpus.mixed(s, n, 5)) for s, n in zip(voices, others, strict=True)
        ],
        "synthetic music, 5 dB down": [
            (s, corpus.mixed(s, n, 5)) for s, n in zip(voices, chords, strict=True)
        ],
        "reverberation, 3 dB down": [
            (s, synthesis.in_room(rng, s, corpus.RATE, 0.7)) for s in voices
        ],
    }
    _beside_neural_peers(scratch, sets)


def conditions(scratch: Path) -> None:
    """The validation mixtures through other voices, rooms and microphones."""
    rng, pairs = np.random.default_rng(1), corpus.validation()[::4]
    rooms = [synthesis.in_room(rng, s, corpus.RATE, 0.7) for s, _ in pairs]
    high = [soxr.resample(s, 1.45 * corpus.RATE, corpus.RATE) for s, _ in pairs]

    def instead(voices: list[Array]) -> corpus.Pairs:
        return [(v, corpus.mixed(v, x - s, 5)) for v, (s, x) in zip(voices, pairs, strict=True)]

    sets = {
        "a voice 45 % higher and faster": instead(high),
        "a voice in a room": instead(rooms),
        "the telephone band": [(corpus.telephone(s), corpus.telephone(x)) for s, x in pairs],
        "1 % of samples clipped": [(s, x.clip(*np.quantile(x, [0.005, 0.995]))) for s, x in pairs],
    }
    _beside_neural_peers(scratch, sets)


def _beside_neural_peers(scratch: Path, sets: dict[str, corpus.Pairs]) -> None:
    systems = ["noisy input", "anmf", "RNNoise", "DeepFilterNet3"]
    corpus.print_row("SI-SDR / PESQ / STOI", *sets, header=True)
    for system, cells in zip(systems, compare(scratch, sets, systems), strict=True):
        corpus.print_row(system, *cells)


def _melody(rng: np.random.Generator, length: int) -> Array:
    """Bowed notes with vibrato: unlike the plucked ones that the model was trained on."""
    note = corpus.RATE * 2 // 5
    pitch = np.repeat(130 * 2 ** (rng.integers(0, 25, length // note + 1) / 12), note)[:length]
    vibrato = 1 + 0.01 * np.sin(2 * np.pi * 5.5 * np.arange(length) / corpus.RATE)
    phase = 2 * np.pi * np.cumsum(pitch * vibrato) / corpus.RATE
    return np.asarray(sum(np.sin(k * phase) / k for k in range(1, 12)), np.float32)
