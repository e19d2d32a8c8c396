"""The bank of other people's voices that ships with anmf. data/CREDITS.md has its credits."""

from pathlib import Path

from anmf_cli.audio.reader import read_audio
from anmf_cli.system.arrays import Array
from anmf_cli.training.clips import levelled, mono_at

BANK = Path(__file__).parent.parent / "data" / "strangers.opus"
SECONDS_EACH = 3.5


def read_strangers(sample_rate: int) -> list[Array]:
    """One clip for each person."""
    samples, rate = read_audio(BANK)
    size = round(SECONDS_EACH * rate)
    starts = range(0, samples.shape[1] - size + 1, size)
    return [levelled(mono_at(samples[:, at : at + size], rate, sample_rate)) for at in starts]
