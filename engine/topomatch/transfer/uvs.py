"""Transfer a UV layer so that no face spans a seam."""

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Floats, norm
from topomatch.files.model import blended
from topomatch.mesh.closest import reachable_points, weights_on_faces
from topomatch.mesh.core import Points
from topomatch.transfer.link import Link

LONGEST_REACH = 2.0  # a face covers at most this many times its own size of the source
DETOUR = 1.5  # corners may lie this many times farther apart in the layout than their distance says
UV_GRAIN = 1e-5  # corners of one vertex whose UVs differ by less are not a seam


def corner_points(link: Link, uvs: Floats) -> Points:
    """For each corner of the target, a point on the source. A face's corners all lie on one side of every seam.

    Each of a face's corners is tried as its anchor. The others are approached from there without crossing a
    seam, and the anchor that lets them come closest is kept.
    """
    source, target, own = link.match.a, link.target, link.match.points_on_a[link.target.corners]
    # The source, cut open along its seams and closed wherever else it is split.
    places = np.unique(np.round(source.vertices / (1e-6 * np.sqrt(source.area))), axis=0, return_inverse=True)[
        1
    ].ravel()
    keys = np.c_[places[source.faces.ravel()], np.round(uvs[link.source_corners.ravel()] / UV_GRAIN)]
    _, first, faces = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    points, faces = source.vertices[source.faces.ravel()[first]], faces.reshape(-1, 3)
    fans = csr_matrix((np.ones(faces.size, bool), (faces.ravel(), np.arange(faces.size) // 3)))

    polygons, landings, places = (
        target.polygon_of_corner,
        link.landings[target.corners],
        link.match.b.vertices[target.corners],
    )
    best, least = Points(own.faces.copy(), own.weights.copy()), np.full(len(target.sizes), np.inf)
    layout = uvs[link.source_corners]
    density = (
        norm(layout - np.roll(layout, 1, axis=1)) / (norm(points[faces] - np.roll(points[faces], 1, axis=1)) + 1e-300)
    ).max(axis=1)
    exact = 1e-6 * np.sqrt(source.area)
    for turn in range(min(4, target.sizes.max())):
        corners = np.flatnonzero(least[polygons] > exact)
        anchors = (target.starts + turn * np.maximum(target.sizes // 4, 1) % target.sizes)[polygons[corners]]
        arms = landings[corners] - landings[anchors]
        reach = LONGEST_REACH * link.scale * norm(places[corners] - places[anchors])
        goals = landings[anchors] + arms * np.minimum(1, reach / (norm(arms) + 1e-300))[:, None]
        found = reachable_points(points, faces, fans, own.faces[anchors], goals)
        # Near the end of a seam the way round its tip is short, but the two sides are far apart in the layout.
        starts = own[anchors]
        gaps = norm(read_corners(link, found, uvs) - read_corners(link, starts, uvs))
        direct = norm(found.positions(source) - landings[anchors]) * np.maximum(
            density[found.faces], density[starts.faces]
        )
        round_tip = gaps > DETOUR * direct + UV_GRAIN
        found.faces[round_tip] = starts.faces[round_tip]
        found.weights[round_tip] = weights_on_faces(points, faces[starts.faces[round_tip]], goals[round_tip])
        misses = np.bincount(polygons[corners], norm(found.positions(source) - landings[corners]), len(least))
        better = (misses < least)[polygons[corners]]
        best.faces[corners[better]], best.weights[corners[better]] = found.faces[better], found.weights[better]
        least[polygons[corners[better]]] = misses[polygons[corners[better]]]
    return best


def read_corners(link: Link, points: Points, values: Floats) -> Floats:
    """Corner values of the source at points on it: blended, or the nearest corner's for whole numbers."""
    return blended(values, link.source_corners[points.faces], points.weights)
