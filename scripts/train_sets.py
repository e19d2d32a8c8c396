"""The train sets, as the pools that the bundled models' mixtures are drawn from."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import corpus
import numpy as np
import soxr

from anmf_cli.audio.stft import Stft
from anmf_cli.formats.recordings import Recording, list_recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count
from anmf_cli.training.clips import levelled
from anmf_cli.training.rooms import EARLY_SECONDS
from anmf_cli.training.studio import Sounds

# Each pool's shares, by the start of the files' paths.
VOICES = {
    "speech/train/": 0.27,
    "speech/train-more/librispeech": 0.115,
    "speech/train-more/speechocean": 0.06,
    "speech/train-more/vctk": 0.07,
    "speech/train-more/commonvoice": 0.025,
    "speech/train-more/a": 0.045,
    "speech/train-more/flemishguy": 0.015,
    "speech/train-48k/": 0.115,
    "speech/train-expressive/child": 0.07,
    "speech/train-expressive/emodb": 0.065,
    "speech/train-expressive/shouts": 0.11,
    "speech/train-expressive/laughter": 0.027,
    "speech/train-expressive/sung": 0.009,
    "speech/train-expressive/thorsten": 0.004,
}
FULLBAND_VOICES = {
    "speech/train-48k/": 0.62,
    "speech/train/": 0.18,
    "speech/train-more/vctk": 0.12,
    "speech/train-expressive/child": 0.03,
    "speech/train-expressive/emodb": 0.03,
    "speech/train-expressive/shouts": 0.02,
}
CLOSE_VOICES = FULLBAND_VOICES | {
    "speech/train-48k/": 0.57,
    "speech/train-48k/vctk": 0.27,
    "speech/train/": 0.03,
    "speech/train-more/vctk": 0.05,
}
EVENTS = {
    "noise/train-events/dcase2016": 0.35,
    "noise/train-events/esc50": 0.25,
    "noise/train-events/": 0.4,
}
_POOL_SIZE = 2000
_HISS_SECONDS = 8


def read_sounds(rate: int, voices: dict[str, float] = VOICES) -> Sounds:
    """The clips are kept, so pools with other shares take no more memory."""
    return Sounds(
        _pool(_read, voices, rate),
        _read("noise/train/", rate),
        _pool(_read, EVENTS, rate),
        _read("music/train/", rate),
        _rooms(rate),
        _pool(_hissless, voices, rate),
    )


def favouring(sounds: Sounds, noises: tuple[str, ...], rate: int) -> Sounds:
    """Each name adds as many draws as three other noises have."""
    more = [clip for name in noises for clip in _read(f"noise/train/{name}", rate)]
    return replace(sounds, noise=[*sounds.noise, *more * 3])


@cache
def _read(start: str, rate: int) -> list[Array]:
    folder, _, prefix = start.rpartition("/")
    found = [one for one in list_recordings(corpus.path(folder)) if one.name.startswith(prefix)]

    def clip(recording: Recording) -> Array:
        samples, own = recording.read()
        return levelled(soxr.resample(samples[0], own, rate))

    with ThreadPoolExecutor(core_count()) as pool:
        return list(pool.map(clip, found))


@cache
def _hissless(start: str, rate: int) -> list[Array]:
    return [_without_hiss(clip, rate) for clip in _read(start, rate)]


def _pool(
    read: Callable[[str, int], list[Array]], shares: dict[str, float], rate: int
) -> list[Array]:
    clips = {start: read(start, rate) for start in shares}
    return [
        clip
        for start, share in shares.items()
        for clip in clips[start] * max(1, round(share * _POOL_SIZE / len(clips[start])))
    ]


def _rooms(rate: int) -> list[Array]:
    """From their direct sound on. The more reverberant half is drawn three times as often."""
    responses = [h[max(0, abs(h).argmax() - rate // 1000) :] for h in _read("rooms/train/", rate)]
    responses = [h[: rate * 3 // 2] for h in responses]
    responses.sort(key=lambda h: np.sum(h[: int(EARLY_SECONDS * rate)] ** 2) / np.sum(h**2))
    return responses + 2 * responses[: len(responses) // 2]


def _without_hiss(clip: Array, rate: int) -> Array:
    """Each stretch loses the spectrum of its quietest tenth, if that passes for a pause."""
    stft = Stft().at(rate)
    spectra = stft.forward(clip)
    for stretch in np.array_split(spectra, 1 + len(clip) // (_HISS_SECONDS * rate)):
        power = abs(stretch) ** 2
        floor = power[np.argsort(power.sum(axis=1))[: 1 + len(power) // 10]].mean(axis=0)
        if floor.sum() < 0.02 * power.sum(axis=1).mean():
            stretch *= np.maximum(0.1, 1 - 3 * floor / (power + 1e-20))
    return stft.inverse(spectra, len(clip))
