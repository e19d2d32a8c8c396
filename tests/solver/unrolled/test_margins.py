import numpy as np
import pytest
from harness import hiss

from anmf_cli.solver.unrolled.layout import Layout
from anmf_cli.solver.unrolled.margins import with_margins
from anmf_cli.solver.unrolled.network import Network


@pytest.mark.parametrize("dtype", [np.float32, float], ids=["kernel", "numpy"])
@pytest.mark.parametrize("means", [1, 2, 3])
@pytest.mark.parametrize("shape", [(1, 1, 5, 32), (3, 41, 8, 16), (2, 9, 4, 5)])
def test_each_cell_hears_the_means_of_its_frame_and_its_band(shape, means, dtype):
    batch, frames, bands, width = shape
    cells, weights = hiss(shape, 1), abs(hiss((batch, frames, means), 1, 1))
    of_frame, of_band = hiss((width, width), 0.2, 2), hiss((means * width, width), 0.2, 3)
    parameters = {"a_frame1_matrix": of_frame, "a_frame1_bias": np.ones(width, np.float32)}
    parameters |= {"a_band1_matrix": of_band, "a_band1_bias": np.ones(width, np.float32)}

    expected, active = cells + 2.0, np.maximum(cells, 0)
    for item, t, band in np.ndindex(batch, frames, bands):
        heard = [np.average(active[item, :, band], 0, own) for own in weights[item].T]
        expected[item, t, band] += active[item, t].mean(0) @ of_frame + np.hstack(heard) @ of_band

    given = (x.astype(dtype) for x in (cells, weights))
    found = with_margins(Network(Layout(), parameters), "a", 1, *given)
    np.testing.assert_allclose(found, expected, atol=2e-5)
