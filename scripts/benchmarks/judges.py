"""The slow measures of a clip. Each is remembered on disk, under the clip's own samples."""

import hashlib
import json
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import corpus
import numpy as np
import soxr

from anmf_cli.audio import metrics
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import make_folder, replacing

_MEMORY = corpus.ROOT / "build" / "judged"
_STRETCH_SECONDS = 0.2


def _remembered(measure: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(measure)
    def recall(*arguments: Any) -> Any:
        digest = hashlib.sha1(b"".join(np.asarray(one).tobytes() for one in arguments))
        path = _MEMORY / f"{measure.__name__}-{digest.hexdigest()}.json"
        if not path.exists():
            make_folder(_MEMORY)
            with replacing(path) as file:
                file.write(json.dumps(measure(*arguments)).encode())
        return json.loads(path.read_text())

    return recall


@_remembered
def scores(clean: Array, output: Array) -> list[float]:
    return [float(score) for score in corpus.scores([clean], [output])]


@_remembered
def dnsmos(samples: Array, rate: int) -> list[float]:
    """P.835: speech, background, overall."""
    from speechmos import dnsmos as model

    found = model.run(soxr.resample(samples, rate, corpus.RATE).clip(-1, 1), corpus.RATE)
    return [float(found[f"{key}_mos"]) for key in ("sig", "bak", "ovrl")]


@_remembered
def transcript(samples: Array) -> str:
    processor, model = _whisper()
    features = processor(samples, sampling_rate=corpus.RATE, return_tensors="pt").input_features
    # A bound on the words, since Whisper may repeat itself for ever.
    longest = 12 + 6 * len(samples) // corpus.RATE
    tokens = model.generate(features, language="en", task="transcribe", max_new_tokens=longest)
    return str(processor.tokenizer.normalize(processor.decode(tokens[0], skip_special_tokens=True)))


def word_error_rate(clean: list[Array], outputs: list[Array]) -> float:
    """In percent, against Whisper's own transcript of the clean side."""
    import jiwer

    return 100 * float(jiwer.wer([*map(transcript, clean)], [*map(transcript, outputs)]))


def lost_stretches(pairs: corpus.Pairs, rate: int = corpus.RATE) -> tuple[int, int]:
    """How many stretches of speech lose 10 dB or more, and how many there are.

    A stretch lasts 0.2 s, and is speech if it is within 10 dB of the clip's mean power. What it
    keeps is the output's projection on it, so that noise cannot stand in for a word.
    """
    kept = np.concatenate([_kept(*pair, round(_STRETCH_SECONDS * rate)) for pair in pairs])
    return int(np.sum(kept < 10 ** (-10 / 20))), len(kept)


def _kept(clean: Array, output: Array, size: int) -> Array:
    s, y = (x[: len(x) // size * size].reshape(-1, size) for x in (clean, output))
    energy = (s * s).sum(axis=1)
    is_speech = energy > 0.1 * energy.mean()
    kept: Array = (s * y).sum(axis=1)[is_speech] / energy[is_speech]
    return kept


def weakened(pairs: corpus.Pairs) -> list[int]:
    """How many outputs have lost 3 dB of their speech, and how many 10 dB."""
    kept = np.array([clean @ output / (clean @ clean) for clean, output in pairs])
    return [int(np.sum(kept < 10 ** (-loss / 20))) for loss in (3, 10)]


def staying(noises: list[Array], outputs: list[Array]) -> int:
    """How many clips of noise alone are turned down by less than 10 dB."""
    return sum(bool(y.var() > 0.1 * x.var()) for x, y in zip(noises, outputs, strict=True))


def treble_si_sdr(clean: Array, output: Array, rate: int) -> float:
    """Of the band above 8 kHz."""
    return metrics.si_sdr(*(corpus.band(x, 8000, rate=rate) for x in (clean, output)))


@cache
def _whisper() -> tuple[Any, Any]:
    import transformers

    library: Any = transformers
    library.logging.set_verbosity_error()
    name = "openai/whisper-base"
    kinds = (library.WhisperProcessor, library.WhisperForConditionalGeneration)
    processor, model = (kind.from_pretrained(name) for kind in kinds)
    return processor, model
