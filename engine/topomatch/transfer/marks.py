"""Transfer marked edges, such as seams and sharp edges, as connected lines."""

import numpy as np

from topomatch.compute.arrays import Ints, Mask, components, pair_keys
from topomatch.files.load import triangles
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import next_half_edge, weld_seams
from topomatch.mesh.paths import trace_paths
from topomatch.transfer.overlay import Overlay


def transfer_marks(overlay: Overlay, marks: Mask) -> Mask:
    """For each corner of the target, whether a marked line runs between the two polygons at its edge.

    A line that enters the ring of polygons round a vertex also leaves it, so the marked edges join up.
    """
    link, source, model = overlay.link, overlay.source, overlay.model
    corners = link.source_corners.ravel()
    on_outline = link.source.next_corners[corners] == corners[next_half_edge(np.arange(len(corners)))]
    marked = np.bincount(source.edge_of, on_outline & marks[corners].astype(bool)) > 0

    starts = weld_seams(triangles(model))[1][model.corners]
    ends = starts[model.next_corners]
    keys = pair_keys(np.minimum(starts, ends), np.maximum(starts, ends), len(model.vertices))
    order = np.argsort(keys, kind="stable")
    pairs = np.c_[order[:-1], order[1:]][np.diff(keys[order]) == 0]
    first, second = (overlay.anchors[polygons] for polygons in model.polygon_of_corner[pairs].T)
    return np.isin(keys, keys[pairs[are_separated(source, first, second, marked), 0]])


def are_separated(mesh: Mesh, starts: Points, ends: Points, marked: Mask) -> Mask:
    """Whether a line of marked edges lies between each pair of points. One that is crossed and recrossed does not."""
    crossed, count = trace_paths(mesh, starts, ends, marked)[1], len(mesh.edges)
    keys = pair_keys(crossed.paths, _lines(mesh, marked)[mesh.edge_of[crossed.half_edges]], count)
    keys, times = np.unique(keys, return_counts=True)
    return np.bincount(keys[times % 2 == 1] // count, minlength=len(starts.faces)) > 0


def _lines(mesh: Mesh, marked: Mask) -> Ints:
    """A number for each edge, which marked edges share from one fork or end of their line to the next."""
    edges, vertices = np.repeat(np.flatnonzero(marked), 2), mesh.edges[marked].ravel()
    passed = np.bincount(vertices)[vertices] == 2
    return components(len(marked), edges[passed][np.argsort(vertices[passed])].reshape(-1, 2))
