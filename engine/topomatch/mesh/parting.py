"""Part a mesh along some of its edges, and close both sides. No face is removed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from topomatch.compute.arrays import Ints, Mask, components, sum_by, unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.holes import span_rim
from topomatch.mesh.manifold import WELD_DISTANCE, next_half_edge

GAP = 10 * WELD_DISTANCE  # each side draws back so far, or the two would be welded again where a UV seam crosses


@dataclass(frozen=True, eq=False)
class Parting:
    """The parted ``mesh``, whose faces are in their old order, and the ``lids`` (k, 3) as corners of those."""

    mesh: Mesh
    lids: Ints

    @classmethod
    def of(cls, whole: Mesh, cut: Mask, sides: Ints) -> "Parting":
        """Along the ``cut`` edges of a welded mesh. Faces on different ``sides`` keep no vertex in common.

        A cut that ends at a hole, or at an edge with more than two faces, stays open.
        """
        count, corners, groups = len(whole.vertices), whole.faces.ravel(), np.repeat(sides, 3)
        valences, one = np.bincount(whole.edges[cut].ravel(), minlength=count), np.zeros(count, sides.dtype)
        one[corners] = groups
        touched = (valences + np.bincount(corners, one[corners] != groups, count) > 0)[corners]
        own, fans = np.flatnonzero(touched), _find_fans(whole, touched, cut, groups)
        sources = np.zeros(fans.max(initial=-1) + 1, np.int64)
        sources[fans] = corners[own]
        ways = unit(sum_by(fans, unit(whole.face_centres[own // 3] - whole.vertices[corners[own]]), len(sources)))
        ways *= GAP * np.sqrt(whole.area) * (np.bincount(sources)[sources] > 1)[:, None]
        faces = corners.copy()
        faces[own] = count + fans
        mesh = Mesh(np.r_[whole.vertices, whole.vertices[sources] + ways], faces.reshape(-1, 3))
        rims = _find_rims(mesh, np.flatnonzero(cut[whole.edge_of] & (whole.valence == 2)), valences[corners] == 1)
        near = Mesh(mesh.vertices, mesh.faces[whole.faces_with(touched)]).adjacency
        lids = (rim[span_rim(mesh.vertices[faces[rim]], near[faces[rim]][:, faces[rim]].toarray() > 0)] for rim in rims)
        return cls(mesh, np.concatenate([np.empty((0, 3), np.int64), *lids]))


def _find_fans(whole: Mesh, touched: Mask, cut: Mask, groups: Ints) -> Ints:
    """For each of the ``touched`` corners, a number that it shares with those that it stays joined to."""
    sides = np.flatnonzero((touched | touched[next_half_edge(np.arange(len(touched)))]) & ~cut[whole.edge_of])
    sides = sides[np.lexsort((groups[sides], whole.edge_of[sides]))]
    first, second = np.c_[sides[:-1], sides[1:]][(np.diff(whole.edge_of[sides]) == 0) & (np.diff(groups[sides]) == 0)].T
    ends, corners = np.c_[second, next_half_edge(second)], whole.faces.ravel()
    ends = np.where((corners[first] == corners[second])[:, None], ends, ends[:, ::-1])
    links = np.c_[np.c_[first, next_half_edge(first)].ravel(), ends.ravel()]
    return components(touched.sum(), (np.cumsum(touched) - 1)[links[touched[links].all(axis=1)]])


def _find_rims(mesh: Mesh, sides: Ints, tips: Mask) -> list[Ints]:
    """The closed loops that these half-edges make, as corners in the order of a lid's faces.

    A slit's loop is divided at its ``tips``, so that each side gets a lid, and the two hang together like a book.
    """
    before, rims = dict(zip(mesh.half_edges[sides, 1].tolist(), sides.tolist(), strict=True)), list[Ints]()
    while before:
        first, loop = (vertex := next(iter(before))), []
        while vertex in before:
            loop.append(before.pop(vertex))
            vertex = int(mesh.faces.flat[loop[-1]])
        if vertex == first:
            rim, marks = np.array(loop), np.flatnonzero(tips[loop])
            runs = [np.r_[rim, rim][a : b + 1] for a, b in pairwise([*marks, *marks[:1] + len(rim)])]
            rims += [*runs, rim[marks]] if len(marks) > 1 else [rim]
    return [rim for rim in rims if len(rim) > 2]
