"""Read the dense map off a fit, for every vertex of the meshes as they were given."""

import numpy as np

from topomatch.arrays import Floats
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.repair import Surface

NORMAL_LENGTH = 0.02  # sqrt(area); enough to tell the two sides of a thin part, too little to pull a point aside
HALF_SURE = 0.04  # sqrt(area); the distance to the partner at which confidence is one half


def lift(fit: Fit, source: Surface, target: Surface) -> tuple[Points, Floats]:
    """For each given vertex of the fit's first mesh: its point on the given second one, and a confidence."""
    own, other = source.mesh, target.mesh
    feet = _untorn(closest_points(own, source.frame.to_unit(source.given).vertices), fit.a)
    features, goals = fit.joint_space(NORMAL_LENGTH)
    queries = feet.read(own, features)

    whole = target.seen & ~fit.b.torn_faces
    visible = Mesh(other.vertices, other.faces[whole if whole.any() else target.seen])
    found = closest_in_features(visible.faces, goals, queries)
    points = closest_points(target.frame.to_unit(target.given), found.positions(visible))

    doubt = feet.read(own, own.smoothed(fit.partners[0].gaps, 3))
    return points, 1 / (1 + (doubt / HALF_SURE) ** 2)


def _untorn(feet: Points, pose: Pose) -> Points:
    """Points on torn faces moved to their nearest corner: halfway across a tear is thin air."""
    corners = np.eye(3)[feet.weights.argmax(axis=1)]
    return Points(feet.faces, np.where(pose.torn_faces[feet.faces, None], corners, feet.weights))
