import numpy as np
import pytest

from topomatch.mesh.digital import bridges
from topomatch.mesh.volume import zero_level


def ladder():
    """Two rails, and three rungs that are ever shallower."""
    grid = np.ones((9, 14, 5))
    grid[1:3, 1:13, 1:4] = grid[6:8, 1:13, 1:4] = -4
    for start, depth in ((1, 3), (6, 2), (11, 1)):
        grid[3:6, start : start + 2, 1:4] = -depth
    return grid


@pytest.mark.parametrize(("handles", "cut_rungs"), [(2, set()), (1, {-1}), (0, {-1, -2})])
def test_the_shallowest_handles_are_left_out(handles, cut_rungs):
    grid = ladder()
    left_out = bridges(grid, handles)
    assert set(grid[left_out]) == cut_rungs
    surface = zero_level(np.where(left_out, 0.1, grid), np.zeros(3), 1)
    assert (surface.genus, surface.pieces.max()) == (handles, 0)


def test_a_ball_is_left_whole():
    assert not bridges(np.linalg.norm(np.indices((15, 15, 15)) - 7.2, axis=0) - 6, 0).any()
