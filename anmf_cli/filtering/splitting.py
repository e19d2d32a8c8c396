"""A sound as one part for each of a model's sources."""

from collections.abc import Iterator

import numpy as np

from anmf_cli.audio.samples import as_audio
from anmf_cli.audio.sound import Audio
from anmf_cli.filtering.gains import Estimator
from anmf_cli.filtering.hops import hop_stream
from anmf_cli.filtering.short_frames import retouch_of
from anmf_cli.filtering.windows import Filter, filter_stream
from anmf_cli.formats.model import Model
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count


def separate_stream(audio: Audio, model: Model, projection: bool) -> Iterator[Array]:
    """Blocks of (sources, channels, length). A DC offset and buzz go to the last source."""
    if model.is_causal:
        return (np.stack([*parts, x - parts.sum(axis=0)]) for x, parts in hop_stream(audio, model))
    shares = (0.0,) * (len(model.sources) - 1) + (0.0 if projection else 1.0,)
    config = model.config
    stft = config.stft.at(audio.info.sample_rate)
    retouch = None if projection else retouch_of(model, audio.info.sample_rate)
    estimate = Estimator(model, projection)
    splitter = Filter(
        stft, estimate, shares, config.remove_buzz, window_seconds=estimate.window_seconds,
        retouch=retouch, bands=estimate.bands(stft.bins),
    )  # fmt: skip
    return (parts for _, parts in filter_stream(audio, splitter, core_count()))


def separate_samples(
    samples: Array, sample_rate: int, model: Model, projection: bool = False
) -> Array:
    empty = np.zeros((len(model.sources), len(samples), 0), np.float32)
    return np.concatenate(
        [empty, *separate_stream(as_audio(samples, sample_rate), model, projection)], axis=2
    )
