"""The map from the target back to the source that a wrap gives. It is smoother than the match's own."""

import numpy as np

from topomatch.mesh.closest import closest_in_features, weights_on_faces
from topomatch.mesh.core import Points
from topomatch.mesh.manifold import weld_seams, wind_outwards
from topomatch.result.match import Match
from topomatch.transfer.wrap import Wrap

NORMAL_LENGTH = 0.004  # sqrt(area); enough to tell a lip from the other one
LANDING = 0.1  # how much the match's own map counts: enough to tell a hand from the hip that it lies on


def points_under(wrap: Wrap, match: Match) -> Points:
    """For each vertex of B, the point of A that the wrap has put there. Attachments keep the match's own map."""
    anatomy, own = wrap.anatomy, match.points_on_a
    faces, shown = wrap.leaders[match.a.faces], anatomy.skin
    on_skin = shown[faces[own.faces, 0]]
    for ball in anatomy.balls:  # a scan's eyes are part of its skin
        shown[ball.shell] = True
    laid, (target, leaders) = anatomy.mesh.with_vertices(wrap.vertices), weld_seams(match.b)
    size, chosen = np.sqrt(match.skin_b.seen.area), np.flatnonzero(shown[faces[:, 0]] & (match.a.face_areas > 0))
    features = np.c_[laid.vertices / size, NORMAL_LENGTH * laid.normals, LANDING * anatomy.mesh.vertices]
    landings = own.read(match.a, anatomy.mesh.vertices)
    queries = np.c_[target.vertices / size, NORMAL_LENGTH * wind_outwards(target).normals[leaders], LANDING * landings]
    found = closest_in_features(faces[chosen], features, queries).faces
    weights = weights_on_faces(laid.vertices, faces[chosen[found]], target.vertices)
    return Points(np.where(on_skin, chosen[found], own.faces), np.where(on_skin[:, None], weights, own.weights))
