"""A user's recordings as clips of speech and of noise, which synthetic mixtures are made from."""

from dataclasses import dataclass, replace

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.filtering.denoiser import Denoiser
from anmf_cli.formats.config import Config
from anmf_cli.formats.model import DENOISING_SOURCES, Model
from anmf_cli.formats.recordings import Recording, Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError, warn
from anmf_cli.system.progress import Progress, no_progress
from anmf_cli.training.clips import hold_out, in_pieces, levelled, read_clips
from anmf_cli.training.finding import find
from anmf_cli.training.inputs import RecordingInputs
from anmf_cli.training.studio import Sounds

_SNR_LIMITS, _SNR_MARGIN = (0, 20), 6  # The limits tame a clip without speech, or without noise.
_LEAST_LIKENESS = 0.7


@dataclass(frozen=True)
class Material:
    speech: list[Array]
    noise: list[Array]
    noisy: list[Array]
    voices: list[list[Array]]
    others: list[Array]
    snr: tuple[float, float] | None = None
    """A range about that of the noisy recordings."""

    def speech_seconds(self, rate: int) -> float:
        return sum(map(len, self.speech)) / rate

    def heard_by(self, finder: Model, stft: Stft, progress: Progress = no_progress) -> Material:
        """With the noise that `finder` finds in the noisy recordings, and their speech too if there
        is no clean speech."""
        if not self.noisy:
            return self
        if finder.unrolled and self.speech:  # A gentler gain would leave the hardest noise out.
            exponent = max(1.0, finder.config.gain_exponent)
            finder = replace(finder, config=replace(finder.config, gain_exponent=exponent))
        speech, noise, snrs = [], [], []
        for done, clip in enumerate(self.noisy):
            progress("Finding the noise", done, len(self.noisy))
            found = find(clip, finder, stft)
            speech += [] if self.speech else [levelled(found.speech)]
            noise.append(levelled(found.noise))
            snrs.append(found.snr)
        low, high = np.quantile(np.clip(snrs, *_SNR_LIMITS), [0.1, 0.9]).tolist()
        snr = (low - _SNR_MARGIN, high + _SNR_MARGIN)
        return replace(self, speech=self.speech or speech, noise=self.noise + noise, snr=snr)

    def sounds(self, bank: list[Array]) -> tuple[Sounds, Sounds]:
        """To train on, and held out. `bank` is strangers; the user's own are drawn as often."""

        def side(index: int) -> Sounds:
            speech, noise, others, strangers, *voices = (
                hold_out(clips)[index]
                for clips in (self.speech, self.noise, self.others, bank, *self.voices)
            )
            strangers += others * max(1, len(strangers) // max(1, len(others)))
            speech = [clip for voice in voices for clip in voice] or speech
            return Sounds(speech, noise, strangers=strangers, voices=voices)

        return side(0), side(1)


def read_material(
    inputs: RecordingInputs, config: Config, finder: Model, seconds: float, progress: Progress
) -> Material:
    """Up to `seconds` of each input. Pairs give their noise exactly, if `finder` hears that they
    line up."""
    rng = np.random.default_rng(config.seed)

    def read(data: Recordings | None, label: str) -> list[Array]:
        return read_clips(data, config.sample_rate, seconds, rng, label, progress) if data else []

    speech, noise = (read(inputs.sources.get(name), f"the {name}") for name in DENOISING_SOURCES)
    noisy = read(inputs.adversarial, "the noisy speech")
    voices = [read(inputs.sources[name], name) for name in inputs.voices]
    speech = [clip for voice in voices for clip in voice] or speech
    if inputs.paired and voices:
        noisy += read(inputs.paired, "the mixtures")
    elif inputs.paired:
        differences, unpaired = _differences(inputs, config, finder, seconds, progress)
        noise += differences
        noisy += read(unpaired, "the mixtures")
    if not speech and not noisy:
        raise AnmfError("training needs some speech, clean or noisy, as well as the noise")
    return Material(speech, noise, noisy, voices, read(inputs.others, "the others"))


def _differences(
    inputs: RecordingInputs, config: Config, finder: Model, seconds: float, progress: Progress
) -> tuple[list[Array], Recordings]:
    """The noise of the pairs, and the mixtures that turn out to pair with nothing."""
    assert inputs.paired
    each, left = max(30, seconds / len(inputs.paired)), seconds * config.sample_rate
    noise: list[Array] = []
    strays: list[Recording] = []
    for done, index in enumerate(
        np.random.default_rng(config.seed).permutation(len(inputs.paired))
    ):
        progress("Reading the pairs", done, len(inputs.paired))
        mixture = inputs.paired[index]
        samples, rate = mixture.read(each)
        twin = inputs.twin(mixture, "speech")
        rest = _without(samples, rate, twin.read(each), finder) if twin else None
        if rest is None:
            strays.append(mixture)
        else:
            noise += in_pieces(rest, rate, config.sample_rate)
        if (left := left - samples.shape[1] * config.sample_rate / rate) <= 0:
            break
    if strays:
        others = f" and {len(strays) - 1} more" * (len(strays) > 1)
        warn(
            f"{strays[0]}{others}: no clean speech of the same name lines up with it, sample for "
            "sample; using it as unpaired noisy speech"
        )
    return noise, replace(inputs.paired, members=tuple(strays))


def _without(samples: Array, rate: int, twin: tuple[Array, int], finder: Model) -> Array | None:
    """The mixture less its speech, at whatever level that was saved. None if it is not in there."""
    clean, own_rate = twin
    if (own_rate, len(clean)) != (rate, len(samples)):
        return None
    length = min(clean.shape[1], samples.shape[1])
    clean, samples = clean[:, :length], samples[:, :length]
    heard, _ = Denoiser(finder).split(samples, rate)
    if abs(np.vdot(clean, heard)) <= _LEAST_LIKENESS * np.linalg.norm(clean) * np.linalg.norm(
        heard
    ):
        return None
    rest: Array = samples - clean * (np.vdot(clean, samples) / np.vdot(clean, clean))
    return rest
