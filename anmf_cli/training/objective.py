"""What unrolled separation is trained to minimise: the loss of each output that it has."""

import numpy as np

from anmf_cli.formats.model import Unrolled
from anmf_cli.solver.unrolled import gradients
from anmf_cli.solver.unrolled.echo import direct_share
from anmf_cli.solver.unrolled.forward import estimate_speech
from anmf_cli.solver.unrolled.levels import levels_for
from anmf_cli.solver.unrolled.network import Network
from anmf_cli.solver.unrolled.phase import complex_gain, neighbour_ratios
from anmf_cli.solver.unrolled.speakers import voice_shares
from anmf_cli.system.arrays import Array, Arrays
from anmf_cli.training.mixtures import Batch, draw_batch
from anmf_cli.training.perception import PerceptualLoss, Powers, waveform_loss
from anmf_cli.training.studio import Studio

_ECHO_WEIGHT = 0.25


class Objective:
    def __init__(self, model: Unrolled, studio: Studio) -> None:
        self.model, self.studio = model, studio
        self.is_personal = bool(studio.sounds.strangers or studio.sounds.voices)
        self.loss = (
            waveform_loss
            if self.is_personal
            else PerceptualLoss(model.bands, float(studio.hertz[1]))
        )

    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        return draw_batch(self.studio, rng, size)

    def __call__(self, trained: Arrays, batch: Batch) -> Array:
        """The loss with these parameters in place of the model's own."""
        layout, X = self.model.layout, batch.mixture
        network = Network(layout, self.model.parameters | trained, gradients)
        power = self._pooled(X, X)
        levels = levels_for(network, power * batch.level**2 / self.model.bands.widths)
        estimate = estimate_speech(network, levels)
        gain, turn = estimate.gain, None
        if layout.phase_layers:
            ratios = neighbour_ratios((X * batch.level)[:, None], layout.phase_bands)
            gain, real, imaginary = complex_gain(network, estimate, ratios)
            turn = real, imaginary
        if layout.voices:
            pairs = zip(voice_shares(network, estimate), batch.voices, strict=True)
            losses = [self._gain_loss(gain * share, X, power, S, turn) for share, S in pairs]
            return sum(losses[1:], losses[0]) / layout.voices
        total = self._gain_loss(gain, X, power, batch.speech, turn)
        if layout.echo_layers:
            first = slice(len(batch.direct))
            gain = estimate.gain[first] * direct_share(network, estimate, first)
            loss = self._gain_loss(gain, X[first], power[first], batch.direct)
            total = total + _ECHO_WEIGHT * loss
        return total

    def _gain_loss(
        self, gain: Array, X: Array, power: Array, S: Array, turn: tuple[Array, Array] | None = None
    ) -> Array:
        """`turn` is the real and the imaginary part of a further factor."""
        output, cross = gain * gain * power, self._pooled(X, S)
        if turn:
            real, imaginary = turn
            output = output * (real * real + imaginary * imaginary)
            cross = real * cross + imaginary * self._pooled(1j * X, S)
        return self.loss(Powers(output, gain * cross, self._pooled(S, S), power))

    def _pooled(self, A: Array, B: Array) -> Array:
        return self.model.bands.pool((A * B.conj()).real)
