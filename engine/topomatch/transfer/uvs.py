"""Transfer a UV layer so that no face spans a seam."""

import numpy as np

from topomatch.compute.arrays import TINY, Floats, Mask, norm
from topomatch.files.model import blend_rows
from topomatch.mesh.closest import walk_towards, weights_on_faces
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import next_half_edge
from topomatch.mesh.paths import trace_paths
from topomatch.transfer.link import Link
from topomatch.transfer.overlay import Overlay

UV_DETOUR = 1.5  # corners may lie this many times farther apart in the layout than their distance says
UV_GRAIN = 1e-5  # corners of one vertex whose UVs differ by less are not a seam
SMEAR = 5.0  # a polygon that would cover this many times its own size of the source is parted from its neighbours
AT_THE_END = 0.999  # share of a path; a seam that it crosses later than this is taken to be at its end


def corner_points(overlay: Overlay, uvs: Floats) -> Points:
    """For each corner of the target, a point on the source that lies on its polygon's side of every seam.

    That is the point of the corner's vertex, if the path to it from the polygon's anchor crosses no seam. Otherwise it
    is the nearest point that can be reached without crossing one.
    """
    link, source, model = overlay.link, overlay.source, overlay.model
    points, starts = overlay.points[model.corners], overlay.anchors[model.polygon_of_corner]
    arrived, crossed = trace_paths(source, starts, points, uv_seams(overlay, uvs))
    homes, centres = starts.positions(source), overlay.centres[model.polygon_of_corner]
    goals = overlay.landings[model.corners]
    radii = np.zeros(len(model.sizes))
    np.maximum.at(radii, model.polygon_of_corner, norm(overlay.places[model.corners] - centres))
    arrived &= norm(goals - homes) <= SMEAR * link.scale * radii[model.polygon_of_corner]
    goals[~arrived] = overlay.within_reach(homes[~arrived], centres[~arrived], model.corners[~arrived])

    crossed = crossed[arrived[crossed.paths]]
    first = crossed[np.unique(crossed.paths, return_index=True)[1]]
    starts.faces[first.paths], starts.weights[first.paths] = first.points.faces, first.points.weights
    goals[first.paths[first.shares > AT_THE_END]] = first.points[first.shares > AT_THE_END].positions(source)
    barred = np.r_[np.flatnonzero(~arrived), first.paths]
    found = _on_own_side(overlay, uvs, starts[barred], goals[barred])
    points.faces[barred], points.weights[barred] = found.faces, found.weights
    return points


def read_corners(link: Link, points: Points, values: Floats) -> Floats:
    """Corner values of the source at points on it: blended, or the nearest corner's for whole numbers."""
    return blend_rows(values, link.source_corners[points.faces], points.weights)


def uv_seams(overlay: Overlay, uvs: Floats) -> Mask:
    """The edges of the welded source across which the layer jumps."""
    source, values = overlay.source, uvs[overlay.link.source_corners.ravel()]
    ends = np.stack([source.hinges, next_half_edge(source.hinges)], axis=2)
    ends = np.take_along_axis(ends, source.faces.ravel()[ends].argsort(axis=2), axis=2)
    seams = np.zeros(len(source.edges), bool)
    seams[source.edge_of[source.hinges[:, 0]]] = (np.abs(values[ends[:, 0]] - values[ends[:, 1]]) > UV_GRAIN).any(
        (1, 2)
    )
    return seams


def _on_own_side(overlay: Overlay, uvs: Floats, starts: Points, goals: Floats) -> Points:
    """The closest point to each goal that can be reached from its start without crossing a seam."""
    link, source = overlay.link, overlay.source
    layout, corners = uvs[link.source_corners], source.vertices[source.faces]
    keys = np.c_[source.faces.ravel(), np.round(layout.reshape(-1, 2) / UV_GRAIN)]
    _, first, faces = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    found = walk_towards(Mesh(corners.reshape(-1, 3)[first], faces.reshape(-1, 3)), starts.faces, goals)

    # Near the end of a seam the way round its tip is short, but the two sides are far apart in the layout.
    density = (norm(layout - np.roll(layout, 1, axis=1)) / (norm(corners - np.roll(corners, 1, axis=1)) + TINY)).max(1)
    gaps = norm(read_corners(link, found, uvs) - read_corners(link, starts, uvs))
    direct = norm(found.positions(source) - starts.positions(source))
    round_tip = gaps > UV_DETOUR * direct * np.maximum(density[found.faces], density[starts.faces]) + UV_GRAIN
    found.faces[round_tip] = starts.faces[round_tip]
    found.weights[round_tip] = weights_on_faces(source.vertices, source.faces[found.faces[round_tip]], goals[round_tip])
    return found
