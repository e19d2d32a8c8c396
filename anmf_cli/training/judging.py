"""Scoring models by what `denoise` makes of mixtures of the user's speech and noise."""

from dataclasses import replace

import numpy as np

from anmf_cli.audio.metrics import si_sdr
from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.filtering.splitting import separate_samples
from anmf_cli.formats.model import Model
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import warn
from anmf_cli.training.clips import levelled
from anmf_cli.training.mixtures import draw_mixture
from anmf_cli.training.studio import Sounds, Studio, Variety
from anmf_cli.training.synthesis import excerpt

_MIXTURES = 64
_VOICE_MIXTURES, _VOICE_SECONDS = 32, 3
_LEAST_FALL, _MOST_LOSS = 15.0, 1.5
_AS_RECORDED = Variety(stretch=0, recorded_noise=1, snr=(-5.0, 14.0))
_INAUDIBLE_DECIBELS = 30  # Past it nobody hears a difference, and clean cases would swamp the mean.


def scores(
    models: list[Model],
    sounds: Sounds,
    stft: Stft,
    snr: tuple[float, float] | None = None,
    count: int = _MIXTURES,
) -> list[float]:
    """Each model's mean SI-SDR on the same mixtures."""
    variety = replace(_AS_RECORDED, snr=snr or _AS_RECORDED.snr)
    rng, studio = np.random.default_rng(0), Studio(sounds, stft, variety)
    rows = []
    for _ in range(count):
        S, N = draw_mixture(studio, rng)
        speech, noise = stft.inverse(np.stack([S[0], N]), (studio.frames - 1) * stft.hop_length)
        if speech.any():
            rows.append([si_sdr(speech, _kept(model, speech + noise)) for model in models])
    return [float(mean) for mean in np.minimum(rows, _INAUDIBLE_DECIBELS).mean(axis=0)]


def voice_report(old: Model, new: Model, held: Sounds) -> dict[str, float]:
    """SI-SDR `before` and `after`, of a voice beside another as loud. For a model of one voice,
    also how far a stranger alone and the speaker alone are turned down."""
    rng, length = np.random.default_rng(0), _VOICE_SECONDS * new.config.sample_rate
    pools = held.voices or (held.speech, held.strangers)
    rows, falls = [], []
    for count in range(_VOICE_MIXTURES):
        own = count % len(held.voices) if held.voices else 0
        rival = (own + int(rng.integers(1, len(pools)))) % len(pools)
        voice, other = (levelled(excerpt(rng, pools[index], length)) for index in (own, rival))
        rows.append([si_sdr(voice, _kept(model, voice + other, own)) for model in (old, new)])
        if not held.voices:
            falls.append([-20 * np.log10(_kept(new, x).std() + 1e-5) for x in (other, voice)])
    report = dict(zip(("before", "after"), np.mean(rows, axis=0).tolist(), strict=True))
    if falls:
        stranger, speaker = np.mean(falls, axis=0).tolist()
        report |= {"stranger_falls": stranger, "speaker_falls": speaker}
        if stranger < _LEAST_FALL or speaker > _MOST_LOSS:
            warn(
                f"this model tells the speaker from strangers poorly: they fall by {stranger:.0f} "
                f"dB, and the speaker by {speaker:.1f} dB. Give it more speech, of one person only"
            )
    return report


def _kept(model: Model, samples: Array, voice: int = 0) -> Array:
    rate = model.config.sample_rate
    if model.unrolled and model.unrolled.layout.voices:
        part: Array = separate_samples(samples[None], rate, model)[voice, 0]
    else:
        part = Denoiser(model).split(samples[None], rate)[0][0]
    return part


def warn_if_behind(score: float, bundled: float, data: str, name: str = "bundled") -> None:
    if round(score, 2) < round(bundled, 2):
        warn(
            f"this model scores {score:.2f} dB SI-SDR on {data}, under the bundled model's "
            f"{bundled:.2f} dB; `denoise --model {name}` will do better"
        )
