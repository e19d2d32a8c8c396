"""The bundled model away from the usual test: edge cases, other conditions, and other sounds."""

from pathlib import Path

import corpus
import numpy as np
import soxr

import anmf_cli
from anmf_cli.audio import metrics
from anmf_cli.system.arrays import Array
from anmf_cli.tasks.mix import scaled_to_snr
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
    tones = (noises[index % len(noises)][-3 * corpus.RATE :] for index in range(len(noisy)))
    helped = [
        anmf_cli.denoise(x, corpus.RATE, noise_sample=tone)
        for x, tone in zip(noisy, tones, strict=True)
    ]
    corpus.print_row("with the noise's last 3 s as --noise-sample", f"{_si_sdr(clean, helped):.2f}")
    for rate in (8_000, 44_100):
        s, x = (
            [soxr.resample(clip, corpus.RATE, rate) for clip in side] for side in (clean, noisy)
        )
        corpus.print_row(f"resampled to {rate} Hz", f"{_si_sdr(s, _denoised(x, rate)):.2f}")


def conditions(scratch: Path) -> None:
    """The validation mixtures through other voices and microphones."""
    pairs, voices = corpus.validation()[::4], corpus.read("speech/validation")
    high = [soxr.resample(s, 1.45 * corpus.RATE, corpus.RATE) for s, _ in pairs]

    def instead(others: list[Array]) -> corpus.Pairs:
        return [(v, corpus.mixed(v, x - s, 5)) for v, (s, x) in zip(others, pairs, strict=True)]

    sets = {
        "a voice 45 % higher and faster": instead(high),
        "the telephone band": [(corpus.telephone(s), corpus.telephone(x)) for s, x in pairs],
        "1 % of samples clipped": [(s, x.clip(*np.quantile(x, [0.005, 0.995]))) for s, x in pairs],
        "a second voice, 5 dB down": [
            (s, corpus.mixed(s, n, 5)) for s, n in zip(voices[:38:2], voices[38::2], strict=True)
        ],
    }
    systems = ["noisy input", "anmf", "RNNoise", "DeepFilterNet3"]
    corpus.print_row("SI-SDR / PESQ / STOI", *sets, header=True)
    for system, cells in zip(systems, compare(scratch, sets, systems), strict=True):
        corpus.print_row(system, *cells)


def steady(scratch: Path) -> None:
    """`--steady-only` on what is not speech, with noise 15 dB down."""
    rng, rate = np.random.default_rng(0), corpus.RATE
    sung = next(corpus.path("speech/train-expressive").glob("sung*"))
    kinds = {
        "music": [soxr.resample(x, 48_000, rate) for x in corpus.read("music/validation")],
        "song": [corpus.read(sung)[0][: 20 * rate]],
        "birds": [corpus.read("noise/train/blanket-birds.ogg")[0][: 20 * rate]],
        "speech": corpus.read("speech/validation")[::6],
    }
    noises = {
        "hiss": rng.standard_normal(60 * rate, np.float32),
        "a fan": corpus.read("noise/train/moodist-ceiling-fan.ogg")[0],
    }
    corpus.print_row(
        "dB",
        "alone: level, at worst",
        *(f"in {n}: level, at worst; SI-SDR gain; with a sample" for n in noises),
        header=True,
    )
    for kind, clips in kinds.items():
        alone = [_level(x, anmf_cli.denoise(x, rate, steady_only=True)) for x in clips]
        cells = [f"{min(alone):.1f}"]
        for noise in noises.values():
            rows = []
            for x in clips:
                added = scaled_to_snr(x, np.resize(noise, len(x) + 3 * rate), 15)
                noisy, tone = x + added[: len(x)], added[len(x) :]
                plain, helped = (
                    anmf_cli.denoise(noisy, rate, steady_only=True, noise_sample=s)
                    for s in (None, tone)
                )
                gains = (metrics.si_sdr(x, y) - metrics.si_sdr(x, noisy) for y in (plain, helped))
                rows.append((_level(x, plain), *gains))
            cells.append(
                "{:.1f}; {:+.1f}; {:+.1f}".format(
                    np.min(rows, axis=0)[0], *np.mean(rows, axis=0)[1:]
                )
            )
        corpus.print_row(kind, *cells)
    drops = (
        10 * np.log10(n.var() / anmf_cli.denoise(n, rate, steady_only=True).var())
        for n in noises.values()
    )
    corpus.print_row("the noise alone falls by", "", *(f"{drop:.1f}" for drop in drops))


def _level(wanted: Array, output: Array) -> float:
    return float(20 * np.log10(output @ wanted / (wanted @ wanted)))
