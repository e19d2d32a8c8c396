import numpy as np
import pytest

from anmf_cli.solver.unrolled import operations
from anmf_cli.solver.unrolled.past import Tape


@pytest.mark.parametrize("cuts", [range(1, 90), [40], [3, 4, 5, 60, 61, 89]])
def test_a_tape_convolves_pieces_as_if_they_were_whole(cuts):
    rng = np.random.default_rng(0)
    x, matrix, bias = rng.normal(size=(1, 90, 3, 2)), rng.random((10, 2)), rng.random(2)
    offsets = ((-4, 0), (-8, 0), (0, -1), (0, 1))
    tape = Tape(3, matrix, bias, offsets)
    pieces = [tape.convolve(piece) for piece in np.split(x, cuts, axis=1)]
    whole = operations.convolve(x, matrix, bias, offsets)
    np.testing.assert_allclose(np.concatenate(pieces, axis=1), whole)
