import numpy as np
from restraint import restrained

from anmf_cli.solver.unrolled import gradients


def test_only_a_mixture_that_pulls_hard_is_held_back():
    pull = np.array([0.1, 100], "f4").reshape(2, 1, 1, 1) * np.ones((2, 2, 2, 1), "f4")
    _, gradient = gradients.value_and_gradient(
        lambda p: (restrained(p["x"], 1.2) * pull).sum(), {"x": np.zeros_like(pull)}
    )
    np.testing.assert_allclose(gradient["x"][0], pull[0])
    assert 1 < np.linalg.norm(gradient["x"][1]) < 2
