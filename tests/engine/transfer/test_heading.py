"""How a figure is turned as a whole."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from topomatch import base_human
from topomatch.files.load import triangles
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.pose import heading


@pytest.mark.parametrize("degrees", [20, 33])
def test_a_leaning_figure_is_taken_to_stand_upright(degrees):
    human = base_human()
    skinned = SkinnedMesh.of(human, human.skeleton, triangles(human))
    leaning = Rotation.from_euler("x", degrees, degrees=True).apply(skinned.mesh.vertices)
    assert heading(skinned, leaning, np.ones(len(leaning)), (np.eye(3)[0],) * 2) == pytest.approx(np.eye(3), abs=1e-4)
