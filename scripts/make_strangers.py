"""Rebuild the bank of strangers: the busiest few seconds of each of some train speakers."""

import corpus
import numpy as np

from anmf_cli.audio.sound import AudioInfo
from anmf_cli.audio.writer import Wishes, create_audio
from anmf_cli.system.arrays import Array
from anmf_cli.training.clips import levelled
from anmf_cli.training.strangers import BANK, SECONDS_EACH

SPEAKERS = {
    "train/*": 251,
    "train-more/librispeech-*": 37,
    "train-more/vctk-*": 12,
    "train-more/commonvoice-*": 8,
    "train-more/speechocean-*": 24,
    "train-expressive/child-*": 24,
}
BIT_RATE = 18_000


def busiest(clip: Array) -> Array:
    size, step = round(SECONDS_EACH * corpus.RATE), corpus.RATE // 10
    clip = np.resize(clip, max(size, len(clip)))
    loudness = np.sqrt(clip[: len(clip) // step * step].reshape(-1, step).std(axis=1))
    start = step * int(np.convolve(loudness, np.ones(size // step), "valid").argmax())
    return 0.05 * levelled(clip[start : start + size])


def main() -> None:
    with create_audio(BANK, AudioInfo(corpus.RATE, 1), wishes=Wishes(BIT_RATE)) as write:
        for pattern, count in SPEAKERS.items():
            for file in sorted(corpus.path("speech").glob(pattern))[:count]:
                write(busiest(corpus.read(file)[0])[None])
    print(f"Wrote {BANK}: {BANK.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
