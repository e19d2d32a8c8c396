import numpy as np
import pytest

from anmf_cli.solver.psnr import psnr


def test_psnr_follows_its_definition():
    reference = np.array([[2.0, 0], [1, 1]])
    assert psnr(reference, reference + np.array([[0.2], [0.02]])) == pytest.approx([20, 40])
