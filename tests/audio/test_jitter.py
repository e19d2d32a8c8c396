import numpy as np
import pytest

from anmf_cli.audio.jitter import JitterBuffer


def relayed(turns):
    """Each turn puts some blocks of counted samples, and takes one."""
    queue, put, taken, lags = JitterBuffer(10), 0, [], []
    for blocks in turns:
        for _ in range(blocks):
            queue.put(np.arange(put + 1, put + 11, dtype="f4"))
            put += 10
        taken.extend(queue.take(10))
        lags.append(len(queue))
    return queue.dropouts, np.array(taken), max(lags)


def test_blocks_that_come_a_little_unevenly_pass_whole():
    dropouts, taken, _ = relayed([1, 1] + [0, 2] * 50)
    assert dropouts == 0
    np.testing.assert_array_equal(np.trim_zeros(taken), np.arange(1, 1011))


@pytest.mark.parametrize("turns", [[1] * 9 + [50], [1, 1, 2] * 40, [1, 1, 0] * 40])
def test_a_stall_or_a_clock_that_is_off_costs_dropouts_and_no_delay(turns):
    dropouts, taken, lag = relayed(turns + [1] * 9)
    assert dropouts > 0 and lag <= 60
    assert (np.diff(taken[taken > 0]) > 0).all() and taken[-1] > 0
