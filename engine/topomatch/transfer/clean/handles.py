"""Cut the handles of a scan that A lacks."""

import numpy as np

from topomatch.compute.arrays import TINY, Floats, Ints, Mask, norm
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import creases
from topomatch.mesh.holes import cone_holes
from topomatch.topology.bridges import FOLD_DISCOUNT, THIN_LOOP
from topomatch.topology.loops import Handles

TORN_STRETCHES = (2.0, 5.0)  # times its length on A: an edge starts to count as a bridge, and counts fully
SHARED_STOPS = 24  # points of a loop that are looked up on A


def spare_handles(mesh: Mesh, homes: Floats, a: Mesh, spared: Mask) -> tuple[Mask, list[Floats]]:
    """The faces to take out of a connected manifold, and the middles of the handles that A lacks but that must stay.

    A handle stays if its cut would cross as much untorn skin as goes round a wrist, or a ``spared`` face.
    A cut may run from hole to hole.
    """
    closed, count = cone_holes(mesh), len(mesh.faces)
    handles, removed, stuck = Handles(closed), np.zeros(len(closed.faces), bool), []
    real = closed.hinges.min(axis=1) // 3 < count
    first, second = closed.edges[real].T
    stretch = norm(homes[first] - homes[second]) / (closed.edge_lengths[real] + TINY)
    whole, folds = np.zeros(len(real)), np.zeros(len(real))
    whole[real] = np.interp(stretch, TORN_STRETCHES, (1, 0))
    folds[real] = creases(mesh)[closed.edges[real]].mean(axis=1)
    damage = handles.steps * whole
    costs = (damage + handles.steps / FOLD_DISCOUNT) / (1 + folds)
    shared, of_a = 0, Handles(a) if a.genus else None
    for _ in range(mesh.genus):
        loop = handles.cheapest_loop(costs)
        own = loop[loop < count]
        if len(loop) < 3 or not len(own) or removed[loop].any():
            break
        if of_a and shared < a.genus and of_a.goes_round(_stops(a, homes[mesh.faces[own, 0]])):
            shared += 1
        elif damage[handles.crossings(loop)].sum() < THIN_LOOP and not spared[own].any():
            removed[loop] = True
        else:
            stuck.append(mesh.face_centres[own].mean(axis=0))
        handles.set_aside(loop)
    return removed[:count], stuck


def _stops(a: Mesh, homes: Floats) -> Ints:
    return closest_points(a, homes[:: 1 + len(homes) // SHARED_STOPS]).faces
