"""Take faces out of a posed surface, and close what that opens."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Mask
from topomatch.deform.pose import Pose, pose_at
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.holes import CAP_BULGE, close_holes, fair
from topomatch.mesh.manifold import border_loops, split_fans, trim_faces
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin

LARGEST_ISLAND = 0.006  # share of the area; islands left inside a cut may go with it, and nothing larger
VOXEL = 0.004  # sqrt(area)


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
    graph = replace(vertex_graph(closed, origins, pose.graph.pins), features=features)
    if (true := pose.graph.true_points) is not None:
        graph = replace(graph, true_points=fair(closed, np.r_[true[sources], points[new]], new, CAP_BULGE))
    return pose_at(graph, points)


def rebuild_open(pose: Pose) -> Pose:
    """The surface made anew from its signed distance field in the posed state, where its contacts are open.

    Torn faces are left out, and the winding number closes their holes. This copes with tangles that no
    single cut undoes, at the price of the finest detail and of any contacts that the pose itself has.
    """
    graph = pose.graph
    whole = Mesh(pose.points, graph.mesh.faces[~pose.torn_faces])
    skin = decimate_evenly(rebuild_skin(whole, VOXEL), len(graph.mesh.faces))
    feet = closest_points(whole, skin.vertices)
    corners = feet.nearest_vertices(whole)
    offsets = skin.vertices - feet.positions(whole)
    new = np.linalg.norm(offsets, axis=1) > VOXEL
    rest = fair(skin, feet.read(whole, graph.points), new, CAP_BULGE)
    new_graph = vertex_graph(skin.with_vertices(rest), np.where(new, Origin.CAP, graph.origins[corners]), graph.pins)
    if graph.true_points is not None:
        new_graph = replace(new_graph, true_points=fair(skin, feet.read(whole, graph.true_points), new, CAP_BULGE))
    return pose_at(replace(new_graph, features=graph.features[corners]), skin.vertices)
