"""Take faces out of a posed surface, and close what that opens."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Mask
from topomatch.deform.pose import Pose, pose_at
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.holes import CAP_BULGE, close_holes, fair
from topomatch.mesh.manifold import border_loops, split_fans, trim_faces

LARGEST_ISLAND = 0.006  # share of the area; islands left inside a cut may go with it, and nothing larger


def cut(pose: Pose, removed: Mask) -> Pose | None:
    """The vertex pose without the ``removed`` faces, its holes capped; None if a piece would come loose."""
    mesh = pose.graph.mesh
    gone = trim_faces(mesh, removed)
    if gone.all() or mesh.face_areas @ (gone & ~removed) > LARGEST_ISLAND * mesh.area:
        return None
    opened, sources = split_fans(Mesh(mesh.vertices, mesh.faces[~gone]))
    closed = close_holes(opened, border_loops(opened), CAP_BULGE, posed=pose.points[sources])
    new = np.arange(len(closed.vertices)) >= len(sources)
    origins = np.r_[pose.graph.origins[sources], np.full(new.sum(), Origin.CAP)]
    points = fair(closed, np.r_[pose.points[sources], np.zeros((new.sum(), 3))], new, CAP_BULGE)
    features = np.pad(pose.graph.features[sources], ((0, new.sum()), (0, 0)))
    if features.shape[1] > 1:  # a cap has no relief, but what is seen goes on across it
        features[:, 1:] = fair(closed, features[:, 1:], new)
    graph = replace(vertex_graph(closed, origins, pose.graph.pins), features=features)
    if (true := pose.graph.true_points) is not None:
        graph = replace(graph, true_points=fair(closed, np.r_[true[sources], points[new]], new, CAP_BULGE))
    return pose_at(graph, points)
