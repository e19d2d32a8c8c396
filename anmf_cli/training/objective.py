"""What unrolled separation is trained to minimise: the loss of each output that it has."""

from functools import cached_property

import numpy as np

from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.clues import Heard
from anmf_cli.solver.unrolled.echo import direct_share
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.levels import levels_for
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.refiner import Layers, final_gain, refiner_layers
from anmf_cli.solver.unrolled.speakers import voice_shares
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.listening import Listener
from anmf_cli.training.mixtures import Batch, draw_batch
from anmf_cli.training.perception import Emphasis, PerceptualLoss, mean_decibels
from anmf_cli.training.studio import Studio

_ECHO_WEIGHT = 0.25
# Errors this small count little, which leaves the few steps to the voices that overlap.
_ENOUGH_APART, _ENOUGH_GONE = 6e-3, 2e-3


class Objective:
    def __init__(
        self,
        model: Unrolled,
        studio: Studio,
        emphasis: Emphasis | None = None,
        layers: Layers = refiner_layers,
    ) -> None:
        self.model, self.studio, self.layers = model, studio, layers
        self.is_personal = bool(studio.sounds.strangers or studio.sounds.voices)
        self.emphasis = emphasis or Emphasis()

    @cached_property
    def loss(self) -> PerceptualLoss:
        return PerceptualLoss(Listener(self.studio.stft, self.model.bands), self.emphasis)

    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        return draw_batch(self.studio, rng, size)

    def __call__(self, trained: Arrays, batch: Batch) -> Array:
        """The loss with these parameters in place of the model's own."""
        layout, X = self.model.layout, batch.mixture
        network = Network(layout, self.model.parameters | trained, gradients)
        heard = self.heard(batch)
        power, estimate = heard.pooled, estimate_speech(network, heard.levels)
        # The gain's real part, and its imaginary one if it has any.
        gain, directness = [estimate.gain], None
        if layout.phase_layers:
            final = final_gain(network, estimate, heard, self.layers)
            gain = [final.size * part for part in (final.real, final.imaginary)]
            directness = final.directness
        if layout.voices:
            pairs = zip(voice_shares(network, estimate), batch.voices, strict=True)
            losses = [self._waveform_loss(X, power, S, [g * own for g in gain]) for own, S in pairs]
            return sum(losses[1:], losses[0]) / layout.voices
        if self.is_personal:
            return self._waveform_loss(X, power, batch.speech, gain)
        total = self.loss(X, batch.speech, *gain)
        if layout.echo_layers:
            first = slice(len(batch.direct))
            share = direct_share(network, estimate, directness, first)
            direct = self.loss(X[first], batch.direct, *(g[first] * share for g in gain))
            total = total + _ECHO_WEIGHT * direct
        return total

    def heard(self, batch: Batch) -> Heard:
        bands, power = self.model.bands, (batch.mixture * batch.mixture.conj()).real
        pooled, spectra = bands.pool(power), (batch.mixture * batch.level)[:, None]
        levels = levels_for(self.model.network, pooled * batch.level**2 / bands.widths)
        return Heard(bands, levels, power, pooled, spectra, self.studio.stft.advance)

    def _waveform_loss(self, X: Array, power: Array, S: Array, gain: list[Array]) -> Array:
        """For telling voices apart, where the errors are large and few steps must do.

        It needs only sums over the bands: |g X − S|² = |g|² |X|² − 2 Re(g X S*) + |S|².
        """
        speech = error = self.model.bands.pool((S * S.conj()).real)
        cross = S * X.conj()
        for part, own in zip(gain, (cross.real, cross.imag), strict=False):
            error = error + part * (part * power - 2 * self.model.bands.pool(own))
        absent = ~speech.any(axis=(1, 2), keepdims=True)
        given = speech + absent * power
        enough = np.where(absent, _ENOUGH_GONE, _ENOUGH_APART).astype(given.dtype)
        return mean_decibels(error + enough * given, given, 0)
