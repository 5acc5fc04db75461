"""Let a match serve a target whose faces have been cut: its surface is the same, with more vertices."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import Pair
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.result.lift import landings
from topomatch.result.match import Match
from topomatch.result.solution import DenseMap

SAME_PLACE = 1e-6  # of the mesh's size


def recut_match(match: Match, uncut: Floats, cut: Mesh) -> Match:
    """The match of A with ``cut``, which lies where B does with the vertices ``uncut``."""
    b, size = match.b, np.sqrt(match.skin_a.rest.area)
    gaps, rows = cKDTree(uncut).query(cut.vertices)
    added = np.flatnonzero(gaps > SAME_PLACE * np.ptp(uncut, axis=0).max())
    feet = closest_points(b.with_vertices(uncut), cut.vertices[added])
    rows[added] = feet.nearest_vertices(b)
    vertices = b.vertices[rows]
    vertices[added] = feet.positions(b)
    cut = cut.with_vertices(vertices)
    between = closest_points(match.a, landings(feet, b, match.points_on_a, match.a, size))
    of_b = DenseMap(match.points_on_a[rows], match.confidence_b[rows])
    maps = Pair(
        DenseMap(closest_points(cut, match.points_on_b.positions(b)), match.confidence_a),
        of_b.with_values(added, between, of_b.confidence[added]),
    )
    return match.remeshed(cut, rows).with_maps(maps)
