"""Noticing that channels are separate microphones, which one shared gain serves badly."""

from collections.abc import Iterator

import numpy as np

from anmf_cli.audio.sound import Audio
from anmf_cli.system.arrays import Array

_STEP_SECONDS = 0.05
_STEPS = (60, 2400)  # The least that is judged, and the most.


class Kinship:
    """Listens to the start of a sound as it passes."""

    def __init__(self, audio: Audio) -> None:
        self.audio, self.step = audio, round(_STEP_SECONDS * audio.info.sample_rate)
        self.powers: list[Array] = []
        self.products = np.zeros((audio.info.channels,) * 2)

    def blocks(self) -> Iterator[Array]:
        info = self.audio.info
        rest, steps = np.zeros((info.channels, 0)), 0
        is_judged = info.channels == 2 or (info.channels > 2 and not info.channel_mask)
        for block in self.audio.blocks:
            if is_judged and steps < _STEPS[1]:
                rest = np.concatenate([rest, block], axis=1)
                count = rest.shape[1] // self.step
                # Differences, so that neither an offset nor rumble leads.
                runs = np.diff(rest[:, : count * self.step].reshape(len(rest), count, self.step))
                self.powers.append(np.einsum("cts,cts->ct", runs, runs))
                self.products += runs.reshape(len(rest), -1) @ runs.reshape(len(rest), -1).T
                rest, steps = rest[:, count * self.step :], steps + count
            yield block

    def are_unrelated(self) -> bool:
        """Whether no two channels share a waveform or rise and fall together, and some do vary."""
        powers = np.concatenate([np.zeros((len(self.products), 0)), *self.powers], axis=1)
        totals = powers.sum(axis=1)
        heard = totals > 1e-4 * totals.max()
        if powers.shape[1] < _STEPS[0] or heard.sum() < 2:
            return False
        levels = np.log10(powers[heard] + 1e-5 * powers[heard].mean(axis=1, keepdims=True))
        if levels.std(axis=1).max() < 0.4 or levels.std(axis=1).min() < 1e-3:
            return False
        waveforms = self.products[heard][:, heard] / np.sqrt(np.outer(totals[heard], totals[heard]))
        pairs = np.triu_indices(len(levels), 1)
        return bool(abs(waveforms[pairs]).max() < 0.15 and np.corrcoef(levels)[pairs].max() < 0.25)
