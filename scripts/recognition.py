"""A loss for transcripts: how unlike the speech an output is to the encoder of Whisper tiny.

Nothing of that encoder goes into a model; it only judges outputs, on PyTorch.
"""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from autograd.extend import defvjp, primitive
from tensors import TYPE
from torch import Tensor
from torch.nn.functional import gelu

from anmf_cli.system.arrays import Array
from anmf_cli.training.listening import Listener
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import Emphasis, PerceptualLoss

_NAME = "openai/whisper-tiny"
_WEIGHT = np.float32(200)  # Its gradient is then about as large as that of the other terms.
_LEVEL = 0.05
_HARMLESS = 0.05  # An error of this share of the speech changes few words.
_FRAME, _HOP, _DECADES = 400, 160, 8


class Recogniser:
    """Whisper's own encoder takes 30 s or nothing, so its parts are run here on 3.5 s."""

    def __init__(self, encoder: Any, mel_filters: Array) -> None:
        self.encoder = encoder.eval().requires_grad_(False).to(TYPE)
        self.mel = torch.tensor(mel_filters.T, dtype=torch.float32)

    @classmethod
    def pretrained(cls) -> Recogniser:
        import transformers

        library: Any = transformers
        torch.set_num_threads(1)  # Each shard has a core, and forks from here.
        filters = library.WhisperFeatureExtractor.from_pretrained(_NAME).mel_filters
        # On so few frames, the fused attention makes this a third slower.
        whisper = library.WhisperModel.from_pretrained(_NAME, attn_implementation="eager")
        return cls(whisper.encoder, filters)

    def distance(self, output: Array, speech: Array) -> tuple[float, Array]:
        """The mean over samples (batch, length), and its gradient. Noise alone counts as 0, and
        so does an output that is as good as the speech."""
        level, gradient = speech.std(axis=1), np.zeros_like(output)
        spoken = (level > 1e-6) & ((output - speech).std(axis=1) > _HARMLESS * level)
        if not spoken.any():
            return 0.0, gradient
        scale = torch.tensor(_LEVEL / level[spoken, None])
        given = torch.tensor(output[spoken], requires_grad=True)
        heard, wanted = (self.levels(x * scale) for x in (given, torch.tensor(speech[spoken])))
        top = wanted.amax((1, 2), keepdim=True)
        gaps = (self.features(heard, top) - self.features(wanted, top)).abs().mean((1, 2))
        total = gaps.sum() / len(output)
        gradient[spoken] = torch.autograd.grad(total, given)[0].numpy()
        return total.item(), gradient

    def levels(self, samples: Tensor) -> Tensor:
        """The logarithms of the mel spectrum, (batch, bands, time)."""
        window = torch.hann_window(_FRAME)
        Z = torch.view_as_real(
            torch.stft(samples, _FRAME, _HOP, window=window, return_complex=True)
        )
        levels: Tensor = (self.mel @ (Z * Z).sum(-1) + 1e-12).log10()
        return levels

    def features(self, levels: Tensor, top: Tensor) -> Tensor:
        encoder, x = self.encoder, (torch.maximum(levels, top - _DECADES) / 4 + 1).to(TYPE)
        x = gelu(encoder.conv2(gelu(encoder.conv1(x)))).transpose(1, 2)
        x = x + encoder.embed_positions.weight[: x.shape[1]]
        for layer in encoder.layers:
            x = layer(x, None)
        features: Tensor = encoder.layer_norm(x).float()
        return features


class RecognisedLoss(PerceptualLoss):
    def __init__(self, listener: Listener, emphasis: Emphasis, recogniser: Recogniser) -> None:
        super().__init__(listener, emphasis)
        self.recogniser = recogniser

    def __call__(self, X: Array, S: Array, real: Array, imaginary: Array | None = None) -> Array:
        total = super().__call__(X, S, real, imaginary)
        if len(X) == 1:  # The echo head's one mixture.
            return total
        y, s = self.listener.filtered(X, real, imaginary), self.listener.stft.overlapped(S)
        distance: Array = _distance(y, s, self.recogniser, [])
        return total + _WEIGHT * distance


class RecognisedObjective(Objective):
    def __init__(self, plain: Objective, recogniser: Recogniser) -> None:
        super().__init__(plain.model, plain.studio, plain.emphasis)
        self.plain, self.recogniser = plain, recogniser

    @cached_property
    def loss(self) -> PerceptualLoss:
        return RecognisedLoss(self.plain.loss.listener, self.emphasis, self.recogniser)


@primitive  # type: ignore[untyped-decorator]
def _distance(output: Array, speech: Array, recogniser: Recogniser, kept: list[Array]) -> Any:
    """The gradient is left in `kept`, for the way back."""
    value, gradient = recogniser.distance(output, speech)
    kept.append(gradient)
    return np.float32(value)


defvjp(_distance, lambda y, output, speech, recogniser, kept: lambda g: kept[0] * np.float32(g))
