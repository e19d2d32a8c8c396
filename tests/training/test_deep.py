import numpy as np
import pytest

from anmf_cli.formats.config import Config
from anmf_cli.solver.unrolled.descent import Descent, rate_at
from anmf_cli.system.errors import AnmfError
from anmf_cli.training.deep import descend

CONFIG = Config(steps=12, seed=3, learning_rate=0.1)


class Nearness:
    is_personal = False

    def draw(self, rng, size):
        return rng.normal(5, 1, size)

    def __call__(self, trained, batch):
        return ((trained["x"] - batch) ** 2).sum()


def test_drawing_ahead_gives_the_steps_of_a_plain_loop():
    found, expected = (Descent({"x": np.zeros(4)}) for _ in range(2))
    losses = descend(found, Nearness(), CONFIG, lambda p, rng: {"x": rng.random(4)})
    for step, loss in zip(range(CONFIG.steps), losses, strict=True):
        rngs = [np.random.default_rng([CONFIG.seed, step, shard]) for shard in (0, 1)]
        misses = expected.parameters["x"] - [rng.normal(5, 1, 4) for rng in rngs]
        gradient = np.mean(2 * misses + [rng.random(4) for rng in rngs], axis=0)
        expected.step({"x": gradient}, rate_at(step, CONFIG.steps, CONFIG.learning_rate))
        assert loss == pytest.approx((misses**2).sum() / 2)
        np.testing.assert_allclose(found.parameters["x"], expected.parameters["x"])


@pytest.mark.parametrize("good", [0, 6])
def test_a_draw_that_fails_ends_the_training_with_its_own_error(good):
    class Exhausted(Nearness):
        def draw(self, rng, size):
            if rng.bit_generator.seed_seq.entropy[1] == good:
                raise AnmfError("no more")
            return super().draw(rng, size)

    descent = Descent({"x": np.zeros(4)})
    with pytest.raises(AnmfError, match="no more"):
        list(descend(descent, Exhausted(), CONFIG))
    assert descent.steps == good


def test_nothing_is_drawn_past_the_last_step():
    steps = []

    class Counted(Nearness):
        def draw(self, rng, size):
            steps.append(rng.bit_generator.seed_seq.entropy[1])
            return super().draw(rng, size)

    list(descend(Descent({"x": np.zeros(4)}), Counted(), CONFIG))
    assert sorted(steps) == sorted(2 * list(range(CONFIG.steps)))
