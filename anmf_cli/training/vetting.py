"""Checking that what is given as clean speech is clean. A model learns to keep whatever it is."""

import shlex

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.model import Model
from anmf_cli.formats.recordings import Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.training.clips import read_clips
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.likeness import pitch_groups

LEAST_SNR = 17.0
_DOUBTFUL_SNR = 25.0
_SWAP_MARGIN = 6.0
_SECONDS = 90
_LEAST_VOICE_SECONDS = 150
_RUMBLE_HERTZ = 100


def check_speech(inputs: RecordingInputs, judge: Model) -> None:
    """Refuse noisy speech, with the call that was probably meant."""
    speech = inputs.sources.get("speech")
    if not speech or (snr := estimated_snr(speech, judge)) >= _DOUBTFUL_SNR:
        return
    flags = {
        "--adversarial": inputs.adversarial,
        "--paired": inputs.paired,
        "--noise": inputs.sources.get("noise"),
    }
    others = {flag: data for flag, data in flags.items() if data}
    snrs = {flag: estimated_snr(data, judge) for flag, data in others.items()}
    cleanest = max(snrs, key=snrs.__getitem__, default=None)
    labels = {flag: data.label for flag, data in others.items()}
    if cleanest and snrs[cleanest] >= max(LEAST_SNR, snr + _SWAP_MARGIN):
        meant = [
            labels[cleanest],
            *(word for item in (labels | {cleanest: speech.label}).items() for word in item),
        ]
    elif snr < LEAST_SNR:
        kept = {"--noise": labels["--noise"]} if "--noise" in labels else {}
        meant = [word for item in ({"--adversarial": speech.label} | kept).items() for word in item]
    else:
        return
    raise AnmfError(
        f"{speech.label} is given as clean speech, but it is noisy (an SNR of about {snr:.0f} dB), "
        "and the model would learn to keep that noise. "
        f"Did you mean `anmf train {shlex.join(meant)}`? To go on as it is, add --force"
    )


def estimated_snr(recordings: Recordings, judge: Model) -> float:
    """What the judge keeps over what it removes, in dB, in the noisiest third of the clips.

    Rumble does not count: many a good recording has it, and training leaves it out of the speech.
    """
    stft, rng = Stft(), np.random.default_rng(0)
    snrs = []
    for clip in read_clips(recordings, stft.sample_rate, _SECONDS, rng, "the speech"):
        parts = stft.forward(np.concatenate(Denoiser(judge).split(clip[None], stft.sample_rate)))
        audible = parts[..., _RUMBLE_HERTZ * stft.n_fft // stft.sample_rate :]
        kept, removed = (abs(audible) ** 2).sum(axis=(1, 2)) + 1e-20
        snrs.append(10 * np.log10(kept / removed))
    return float(np.quantile(snrs, 1 / 3))


def check_voice(clips: list[Array], sample_rate: int, label: str) -> None:
    """Warn if these are a poor sample of one person."""
    seconds = sum(map(len, clips)) / sample_rate
    if seconds < _LEAST_VOICE_SECONDS:
        warn(
            f"{label} has only {seconds:.0f} s of speech; with less than {_LEAST_VOICE_SECONDS} s, "
            "the model may take some of that voice for a stranger's"
        )
    if pitches := pitch_groups(clips, sample_rate):
        warn(
            f"{label} seems to hold several people, with voices near {pitches[0]:.0f} and "
            f"{pitches[1]:.0f} Hz; the model will keep them all, and others like them"
        )
