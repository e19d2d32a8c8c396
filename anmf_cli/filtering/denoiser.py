"""A model and its options, applied to a stream of blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from anmf_cli.audio.samples import as_audio
from anmf_cli.audio.sound import Audio
from anmf_cli.filtering import steady
from anmf_cli.filtering.gains import Estimator
from anmf_cli.filtering.hops import hop_stream
from anmf_cli.filtering.learned import Echo
from anmf_cli.filtering.room_tone import RoomTone
from anmf_cli.filtering.short_frames import retouch_of
from anmf_cli.filtering.windows import Filter, Spectra, filter_stream
from anmf_cli.formats.config import NO_LIMIT
from anmf_cli.formats.model import DENOISING_SOURCES, Model
from anmf_cli.system.arrays import Array
from anmf_cli.system.cores import core_count
from anmf_cli.system.errors import AnmfError


@dataclass(frozen=True)
class Denoiser:
    model: Model
    max_attenuation: float | None = None
    room_tone: RoomTone | None = None
    dereverb: bool = False
    steady_only: bool = False
    separate_channels: bool = False

    def __post_init__(self) -> None:
        if not self.model.denoises:
            raise AnmfError(
                f"the model cannot denoise: it needs a source of audio called speech, and has "
                f"{', '.join(self.model.sources)}. Use `anmf separate`"
            )
        if self.max_attenuation is not None and not self.max_attenuation >= 0:
            raise AnmfError(f"max_attenuation must be 0 dB or more, not {self.max_attenuation}")
        if self.dereverb and self.steady_only:
            raise AnmfError("an echo is not steady; choose --dereverb or --steady-only")
        if self.model.is_causal and (self.dereverb or self.room_tone or self.steady_only):
            raise AnmfError("a live model takes no --dereverb, --noise-sample or --steady-only")
        if self.dereverb and not (self.model.unrolled and self.model.unrolled.layout.echo_layers):
            raise AnmfError(
                "this model has not learned to remove echo; --dereverb needs `bundled` or `best`, "
                "or a model that `anmf train` has adapted from them to speech and noise"
            )

    def stream(self, audio: Audio, threads: int) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of what is kept and of what is removed.

        The noise is estimated and then subtracted, so where none is, the input comes back exactly.
        """
        if self.model.is_causal:
            for samples, parts in hop_stream(audio, self.model, self.separate_channels):
                yield self.of_voices(samples, parts)
            return
        make = self._steady_filter if self.steady_only else self._speech_filter
        limit = steady.MAX_ATTENUATION if self.steady_only else self.model.config.max_attenuation
        for samples, parts in filter_stream(audio, make(audio.info.sample_rate), threads):
            noise = sum(parts[1:], parts[0])
            np.multiply(noise, self._strength(limit), out=noise)
            yield samples - noise, noise

    def split(self, samples: Array, sample_rate: int) -> tuple[Array, Array]:
        """What is kept and what is removed of `samples` (channels, length)."""
        pieces = [(samples[:, :0],) * 2, *self.stream(as_audio(samples, sample_rate), core_count())]
        kept, removed = (np.concatenate(side, axis=1) for side in zip(*pieces, strict=True))
        return kept, removed

    def of_voices(self, samples: Array, parts: Array) -> tuple[Array, Array]:
        """What is kept and what is removed, from the parts that a `HopFilter` gives."""
        noise = samples - parts[self.model.sources.index("speech")]
        noise *= self._strength(self.model.config.max_attenuation)
        return samples - noise, noise

    def _speech_filter(self, sample_rate: int) -> Filter:
        model, config = self.model, self.model.config
        speech = model.sources.index("speech")
        has_rival = any(W.size for name, W in model.bases.items() if name != "speech")
        shape = self.room_tone.shape if self.room_tone else None
        # A limit that the user gives is the only one.
        background = config.steady_attenuation if self.max_attenuation is None else NO_LIMIT
        projection = not (has_rival or config.fitted_atoms)
        retouch = retouch_of(model, sample_rate)
        echo: Echo = "kept"
        if self.dereverb:
            # A retouch would take back the echo as speech, so it must not hear it.
            if retouch and retouch.network.layout.retouches_direct and not projection:
                echo = "apart"
            else:
                echo, retouch = "removed", None
        estimate = Estimator(model, projection, shape, echo, background)

        def removed(windows: list[Spectra]) -> list[Array]:
            if model.unrolled and model.sources == DENOISING_SOURCES:  # They sum to 1.
                return [gains[1:] for gains in estimate(windows)]
            return [1 - gains[speech : speech + 1] for gains in estimate(windows)]

        stft, unheard = config.stft.at(sample_rate), int(echo == "apart")
        return Filter(
            stft, removed, (0.0,) * unheard + (1.0,), config.remove_buzz, self.separate_channels,
            estimate.window_seconds, retouch, unheard, estimate.bands(stft.bins),
        )  # fmt: skip

    def _steady_filter(self, sample_rate: int) -> Filter:
        stft = self.model.config.stft.at(sample_rate)
        known = self.room_tone.power(stft) if self.room_tone else None

        def removed(windows: list[Spectra]) -> list[Array]:
            return [1 - steady.steady_gain(window, known)[None] for window in windows]

        return Filter(
            stft, removed, (1.0,), remove_buzz=True, separate_channels=self.separate_channels,
            window_seconds=steady.CONTEXT_SECONDS,
        )  # fmt: skip

    def _strength(self, default: float) -> float:
        limit = default if self.max_attenuation is None else self.max_attenuation
        return float(1 - 10 ** (-limit / 20))
