"""Seeded pairs of clean and noisy recordings."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import create_audio
from anmf_cli.formats.recordings import list_recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import make_folder
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.training.clips import mono_at

_PARTS = ("clean", "noise", "noisy")
_TRIES = 20


def scaled_to_snr(speech: Array, noise: Array, snr: float) -> Array:
    """The noise, at `snr` dB below the speech over the whole clip."""
    ratio = np.mean(np.square(speech, dtype=float)) / np.mean(np.square(noise, dtype=float))
    return noise * float(np.sqrt(ratio / 10 ** (snr / 10)))


def mix(
    speech: Path,
    noise: Path,
    output: Path,
    snrs: Sequence[float],
    seed: int,
    progress: Progress = no_progress,
) -> int:
    """Write `output/clean`, `noise` and `noisy`, and return the number of clips.

    Clips take the SNRs in turn, each with a random stretch of a random noise.
    """
    if not all(abs(snr) <= 100 for snr in snrs):
        raise AnmfError(f"an SNR must be from -100 to 100 dB; these are {list(snrs)}")
    folders = [output / part for part in _PARTS]
    for source in (speech, noise):
        if any(source.resolve().is_relative_to(folder.resolve()) for folder in folders):
            raise AnmfError(f"mixing into {output} would overwrite {source}; choose another folder")
    clips, noises = (list_recordings(path, skip=folders) for path in (speech, noise))
    rng = np.random.default_rng(seed)

    @lru_cache(maxsize=4)
    def read_noise(index: int, rate: int) -> Array:
        samples, own_rate = noises[index].read()
        return mono_at(samples, own_rate, rate) if samples.any() else np.zeros(1, np.float32)

    for index, clip in enumerate(clips):
        progress("Mixing", index, len(clips))
        clean, rate = clip.read()
        if not clean.any():
            raise AnmfError(f"{clip} is silent, so it has no SNR")
        for _ in range(_TRIES):
            whole = read_noise(int(rng.integers(len(noises))), rate)
            if whole.any():
                stretch = np.resize(np.roll(whole, -rng.integers(len(whole))), clean.shape[1])
                if stretch.any():
                    break
        else:
            raise AnmfError(f"{noise} is silent, or nearly so")
        added = scaled_to_snr(clean, np.tile(stretch, (len(clean), 1)), snrs[index % len(snrs)])
        headroom = max(1.0, float(abs(clean + added).max()))
        for folder, part in zip(folders, (clean, added, clean + added), strict=True):
            path = folder / f"{clip.name}.wav"
            make_folder(path.parent)
            with create_audio(path, AudioInfo(rate, len(clean), "FLOAT")) as write:
                write(part / headroom)
    return len(clips)
