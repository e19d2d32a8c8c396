"""Scoring models by what `denoise` makes of mixtures of the user's speech and noise."""

import numpy as np

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import Model
from anmf_cli.system.errors import warn
from anmf_cli.training.mixtures import draw_mixture
from anmf_cli.training.studio import FRAMES, Sounds, Studio, Variety

_MIXTURES = 64
_AS_RECORDED = Variety(stretch=0, recorded_noise=1, snr=(-5.0, 14.0))
_INAUDIBLE_DECIBELS = 30  # Past it nobody hears a difference, and clean cases would swamp the mean.


def scores(models: list[Model], sounds: Sounds, stft: Stft, count: int = _MIXTURES) -> list[float]:
    """Each model's mean SI-SDR on the same mixtures."""
    rng, studio = np.random.default_rng(0), Studio(sounds, stft, _AS_RECORDED)
    rows = []
    for _ in range(count):
        S, N = draw_mixture(studio, rng)
        speech, noise = stft.inverse(np.stack([S[0], N]), (FRAMES - 1) * stft.hop_length)
        if speech.any():
            mixture = (speech + noise)[None]
            outputs = (Denoiser(model).split(mixture, stft.sample_rate)[0] for model in models)
            rows.append([si_sdr(speech, output) for output in outputs])
    return [float(mean) for mean in np.minimum(rows, _INAUDIBLE_DECIBELS).mean(axis=0)]


def warn_if_behind(score: float, bundled: float, data: str) -> None:
    if round(score, 2) < round(bundled, 2):
        warn(
            f"this model scores {score:.2f} dB SI-SDR on {data}, under the bundled model's "
            f"{bundled:.2f} dB; `denoise --model bundled` will do better"
        )
