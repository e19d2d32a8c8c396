"""A short queue of samples between two clocks, which drops sound sooner than let it grow late."""

import threading

import numpy as np

from anmf_cli.system.arrays import Array

_MOST_BLOCKS = 6


class JitterBuffer:
    """One thread puts blocks of about `block` samples, and another takes them.

    After it has run dry it waits for a cushion, which grows a little each time.
    """

    def __init__(self, block: int) -> None:
        self.dropouts = 0
        self._block, self._cushion, self._is_filling = block, block, True
        self._samples, self._lock = np.zeros(0, np.float32), threading.Lock()

    def __len__(self) -> int:
        return len(self._samples)

    def put(self, samples: Array) -> None:
        with self._lock:
            self._samples = np.concatenate([self._samples, samples])
            if len(self._samples) > _MOST_BLOCKS * self._block:
                self.dropouts += not self._is_filling
                self._samples, self._is_filling = self._samples[-self._cushion :], True

    def take(self, count: int) -> Array:
        with self._lock:
            if len(self._samples) < count and not self._is_filling:
                self.dropouts += 1
                self._cushion = min(self._cushion + self._block, _MOST_BLOCKS // 2 * self._block)
            self._is_filling = len(self._samples) < count + self._cushion * self._is_filling
            if self._is_filling:
                return np.zeros(count, np.float32)
            taken, self._samples = self._samples[:count], self._samples[count:]
            return taken
