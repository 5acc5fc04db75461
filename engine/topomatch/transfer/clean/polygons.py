"""Join the cleaned triangles again into those of the target's polygons that have come through whole."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.files.model import Model
from topomatch.mesh.core import Mesh
from topomatch.transfer.clean.surface import Remeshed


@dataclass(frozen=True, eq=False)
class Outlines:
    """Polygons of these ``sizes``, as the half-edges of triangles that are their ``sides``, in order."""

    sides: Ints
    sizes: Ints

    def join(self, triangles: Model) -> Model:
        rows = {"corner": self.sides, "face": self.sides[np.cumsum(self.sizes) - 1] // 3}
        attributes = tuple(
            replace(x, values=x.values[rows[x.domain]]) if x.domain in rows else x for x in triangles.attributes
        )
        objects = None if triangles.objects is None else triangles.objects[rows["face"]]
        return replace(
            triangles, corners=triangles.corners[self.sides], sizes=self.sizes, attributes=attributes, objects=objects
        )


def find_whole_polygons(target: Model, result: Remeshed) -> tuple[Remeshed, Outlines | None]:
    """The result with the triangles of each whole polygon in a row, and the outlines of all faces, if any is whole."""
    corners, count, numbers = result.corners, len(target.sizes), np.arange(len(result.corners))
    polygons, following = target.polygon_of_corner[corners[:, 0]], np.roll(corners, -1, axis=1)
    forwards, backwards = target.next_corners[corners] == following, target.next_corners[following] == corners
    old = ~result.new_faces & (target.sizes[polygons] > 3)
    ahead, back = (np.bincount(polygons[old], x[old].sum(axis=1), count) for x in (forwards, backwards))
    whole = (np.bincount(polygons[old], minlength=count) == target.sizes - 2) & (
        np.maximum(ahead, back) == target.sizes
    )
    vertices = np.zeros(len(target.corners), int)
    vertices[corners[old]] = result.mesh.faces[old]
    whole[polygons[old & (vertices[corners] != result.mesh.faces).any(axis=1)]] = False  # cut between its triangles
    if not (joined := old & whole[polygons]).any():
        return result, None

    firsts = np.full(count, len(numbers))
    np.minimum.at(firsts, polygons[joined], numbers[joined])
    faces = np.where(joined, firsts[polygons], numbers)
    order = np.argsort(faces, kind="stable")
    ranks = np.where(joined[:, None], np.where(forwards, corners, -corners), np.arange(3))[order].ravel()
    sides = np.flatnonzero((forwards | backwards | ~joined[:, None])[order])
    owners = faces[order][sides // 3]
    outlines = Outlines(sides[np.lexsort((ranks[sides], owners))], np.unique(owners, return_counts=True)[1])
    mesh = Mesh(result.mesh.vertices, result.mesh.faces[order])
    return replace(result, mesh=mesh, corners=corners[order], new_faces=result.new_faces[order]), outlines
