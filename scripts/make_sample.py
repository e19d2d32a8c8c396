"""Make the demo's sample: Piper's public-domain LJ Speech voice, in generated noise."""

from pathlib import Path

import corpus
import numpy as np
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice

VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
TEXT = (
    "This voice is synthetic, and so is the noise behind it. "
    "Six fresh biscuits should just about fill the small yellow jar."
)
SNR = 5


def main() -> None:
    model, config = (hf_hub_download("rhasspy/piper-voices", VOICE + end) for end in ("", ".json"))
    pause = np.zeros(corpus.RATE // 3, np.float32)
    pieces = [pause]
    for chunk in PiperVoice.load(Path(model), Path(config)).synthesize(TEXT):
        pieces += [
            0.4 * soxr.resample(chunk.audio_float_array, chunk.sample_rate, corpus.RATE),
            pause,
        ]
    clean = np.concatenate(pieces)

    time = np.arange(len(clean)) / corpus.RATE
    hertz = np.fft.rfftfreq(len(clean), 1 / corpus.RATE)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=len(clean)))
    pink = np.fft.irfft(white / np.sqrt(hertz + 100), len(clean))
    hum = sum(np.sin(2 * np.pi * 100 * k * time) / k for k in range(1, 6))
    noise = pink / pink.std() * (1 + 0.3 * np.sin(1.5 * time)) + 0.3 * hum

    for name, samples in (("clean", clean), ("noisy", corpus.mixed(clean, noise, SNR))):
        path = corpus.ROOT / "docs" / "sample" / f"{name}.flac"
        with soundfile.SoundFile(path, "w", corpus.RATE, 1, "PCM_16") as file:
            file.comment = "Synthetic speech and noise"
            file.write(samples)


if __name__ == "__main__":
    main()
