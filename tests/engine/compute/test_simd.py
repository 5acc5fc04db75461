import numba
import numpy as np
import pytest

from topomatch.compute.simd import at_most, larger, least, load, store, total


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_compute_what_numpy_does(dtype):
    @numba.njit
    def work(rows):
        first, second = load(rows, 0, 8), load(rows, 1, 8)
        store(rows, 2, larger(2 * first - second / 4 + 1, 0) * first)
        return total(first), least(second), at_most(second, 0)

    rows = np.random.default_rng(0).normal(size=(4, 8)).astype(dtype)
    first, second, _, last = rows.copy()
    assert work(rows) == (pytest.approx(first.sum(), abs=1e-6), second.min(), (second <= 0) @ 2 ** np.arange(8))
    assert rows[2] == pytest.approx(np.maximum(2 * first - second / 4 + 1, 0) * first, abs=1e-6)
    assert np.array_equal(rows[3], last)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda rows: total(load(rows, 0, 4)))(np.zeros((4, 8))[:, ::2])
