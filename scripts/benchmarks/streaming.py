"""The live model hop by hop: its cost, its delay through a pipe, and how it lasts."""

import os
import select
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import corpus
import numpy as np
import soxr

import anmf_cli
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import single_threaded_blas
from benchmarks import peers
from benchmarks.processes import ANMF

_RATE, _HOP, _CHUNK = 48_000, 768, 480


def _minute() -> tuple[Array, Array]:
    clean, noisy = (
        np.concatenate(side)[: 60 * corpus.RATE] for side in zip(*corpus.validation(), strict=True)
    )
    return clean, noisy


def live(scratch: Path) -> None:
    clean, noisy = (soxr.resample(x, corpus.RATE, _RATE) for x in _minute())
    with single_threaded_blas():
        _cost(noisy)
        _delay(noisy[: 10 * _RATE])
        _endurance(clean, noisy)
        backgrounds = [clip[: 3 * corpus.RATE] for clip in corpus.read("noise/validation")]
        _settling("recorded backgrounds", backgrounds)
        _settling("steady noises", _made_steady(backgrounds))


def _cost(noisy: Array) -> None:
    systems: dict[str, tuple[int, Iterator[Array]]] = {
        "anmf": (_HOP, map(anmf_cli.LiveDenoiser(_RATE).process, noisy.reshape(-1, _HOP))),
        "DeepFilterNet3": (peers.FRAME, peers.deepfilternet_frames(noisy.reshape(-1, peers.FRAME))),
        "RNNoise": (peers.FRAME, peers.rnnoise_frames(noisy.reshape(-1, peers.FRAME))),
    }
    corpus.print_row(
        "one core", "hop, ms", "share of real time", "99.9th percentile, ms", header=True
    )
    for name, (hop, outputs) in systems.items():
        times = np.diff([time.perf_counter() for _ in outputs])
        cells = f"{times.mean() * _RATE / hop:.1%}", f"{1000 * np.quantile(times, 0.999):.1f}"
        corpus.print_row(name, 1000 * hop // _RATE, *cells)


def _delay(noisy: Array) -> None:
    """Chunks are fed in real time, once the program has started."""
    command = [str(ANMF), "denoise", "-", "-", "--live", "--raw", "f32le", "--rate", str(_RATE)]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    sent, counts, times = [], [0], [0.0]
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=quiet) as process:
        assert process.stdin and process.stdout
        time.sleep(3)
        started = time.perf_counter()
        for index, chunk in enumerate(noisy.reshape(-1, _CHUNK), 1):
            sent.append(time.perf_counter())
            process.stdin.write(chunk.tobytes())
            while (left := started + index * _CHUNK / _RATE - time.perf_counter()) > 0:
                if select.select([process.stdout], [], [], left)[0]:
                    counts.append(counts[-1] + len(os.read(process.stdout.fileno(), 2**16)) // 4)
                    times.append(time.perf_counter())
        process.kill()
    firsts = np.arange(0, counts[-1], _CHUNK // 5)
    waits = np.take(times, np.searchsorted(counts, firsts, "right")) - np.take(
        sent, firsts // _CHUNK
    )
    middle, high, most = 1000 * np.quantile(waits, [0.5, 0.99, 1])
    print(
        f"\nA sample's time in the pipe: median {middle:.1f} ms, 99 % {high:.1f}, most {most:.1f}"
    )


def _endurance(clean: Array, noisy: Array) -> None:
    denoiser, scores, pages = anmf_cli.LiveDenoiser(_RATE), [], []
    troubles = (noisy, np.zeros_like(noisy), (30 * noisy).clip(-1, 1), noisy / 1000)
    output = np.empty_like(noisy)
    for minute in range(61):
        given = troubles[minute % 4] if minute < 59 else noisy
        for start in range(0, len(given), _RATE):
            output[start : start + _RATE] = denoiser.process(given[start : start + _RATE])
        if minute in (0, 60):
            scores.append(si_sdr(clean[: -denoiser.delay], output[denoiser.delay :]))
            pages.append(int(Path("/proc/self/statm").read_text().split()[1]))
    growth = (pages[1] - pages[0]) * os.sysconf("SC_PAGESIZE") / 1e6
    print(
        f"The first minute {scores[0]:.2f} dB, the 61st {scores[1]:.2f} dB; memory {growth:+.1f} MB"
    )


def _made_steady(clips: list[Array]) -> list[Array]:
    """White noise, and each clip's spectrum with random phases."""
    rng = np.random.default_rng(0)
    spectra = np.fft.rfft(clips)
    spectra *= np.exp(2j * np.pi * rng.random(spectra.shape))
    return [rng.standard_normal(len(clips[0])), *np.fft.irfft(spectra)]


def _settling(kind: str, clips: list[Array]) -> None:
    """Each noise of 3 s is followed by another, 20 dB louder or softer."""
    rate, noises, falls = corpus.RATE, [clip / clip.std() for clip in clips], []
    for index, first in enumerate(noises):
        noise = np.concatenate([first, noises[index - 1] * 10.0 ** (1, -1)[index % 2]]) / 100
        output = anmf_cli.denoise(noise, rate, model="live")
        spans = (slice(start + rate * 3 // 4, start + rate * 5 // 4) for start in (0, 3 * rate))
        falls.append([20 * np.log10(noise[span].std() / output[span].std()) for span in spans])
    for name, own in zip(("the start", "a change"), np.transpose(falls), strict=True):
        print(f"A second after {name}, {kind} are down by {np.sort(own).round()} dB")
