"""Cut the target's polygons along the source's seams, and carry its data onto the pieces."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, dot, unit
from topomatch.errors import warn
from topomatch.files.model import Attribute, Model, blend_rows
from topomatch.files.sparse import Sparse, Table
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import next_half_edge
from topomatch.transfer.knife import Knife
from topomatch.transfer.marks import are_separated
from topomatch.transfer.overlay import Overlay
from topomatch.transfer.uvs import uv_seams
from topomatch_exchange.warning import WarningRecord

CONVEX = 0.1  # least sine of the turn at each corner of two triangles that are joined into a quad
NO_SEAMS = WarningRecord(
    "no_seams", "note", "$object has no UV map, so there were no seams to cut along.", "Unwrap it first.", mesh="a"
)


@dataclass(frozen=True, eq=False)
class Split:
    """Where each new vertex lies between three old ones: their ``rows`` and ``weights``, (k, 3) each."""

    rows: Ints
    weights: Floats

    def at_points(self, values: Floats) -> Floats:
        return np.concatenate([values, blend_rows(values, self.rows, self.weights)])

    def extend(self, arrays: list[Floats | Sparse]) -> list[Floats | Sparse]:
        """Each array of vertex values, with interpolated values for the new vertices. A sparse one stays sparse."""
        sparse = [each for each in arrays if isinstance(each, Sparse)]
        found = iter(Table(sparse).take(self.rows.ravel()))

        def extend_one(old: Sparse, near: Sparse) -> Sparse:
            rows = np.unique(near.rows // 3)
            corners = near.at((3 * rows[:, None] + np.arange(3)).ravel())
            values = blend_rows(corners, np.arange(len(corners)).reshape(-1, 3), self.weights[rows])
            return Sparse(np.r_[old.rows, old.count + rows], np.r_[old.values, values], old.count + len(self.rows))

        return [extend_one(x, next(found)) if isinstance(x, Sparse) else self.at_points(x) for x in arrays]


def cut_along_seams(overlay: Overlay) -> tuple[Overlay, Split]:
    """Cut the target's polygons along the source's UV seams and material borders.

    New vertices come last. The triangles and flat quads that a polygon is cut into take its place in the order.
    """
    link, old, seams = overlay.link, overlay.model, _seams(overlay)
    if not (link.source.with_role("uv") or seams.any()):
        warn(NO_SEAMS)
    knife = Knife(overlay, seams)
    knife.cut()
    mesh, parents, count = knife.pieces.mesh, knife.pieces.parents, len(old.vertices)
    fine = replace(overlay, points=knife.points, places=mesh.vertices, on_seam=knife.on_seam)
    is_cut = _cut_polygons(fine, mesh, old.polygon_of_triangle[parents], seams)
    chosen = np.flatnonzero(is_cut[old.polygon_of_triangle[parents]])
    corners, sizes = _join_polygons(Mesh(mesh.vertices, mesh.faces[chosen]), parents[chosen], knife.on_seam)
    faces = chosen[corners // 3]
    rows, weights = link.target_corners[parents[faces]], knife.pieces.weights[faces, corners % 3]
    vertices, split, welds = _number_vertices(mesh.faces[faces, corners % 3], old.corners[rows], weights, count)

    whole = np.flatnonzero(~is_cut[old.polygon_of_corner])
    rows = np.r_[np.repeat(whole[:, None], 3, axis=1), rows]
    weights = np.r_[np.tile([1.0, 0, 0], (len(whole), 1)), weights]
    polygons = np.r_[np.flatnonzero(~is_cut), old.polygon_of_triangle[parents[faces[np.cumsum(sizes) - sizes]]]]
    by_corner, by_polygon = (np.argsort(x, kind="stable") for x in (old.polygon_of_corner[rows[:, 0]], polygons))
    vertices, sizes = np.r_[old.corners[whole], vertices][by_corner], np.r_[old.sizes[~is_cut], sizes][by_polygon]
    model = replace(old, vertices=split.at_points(old.vertices), corners=vertices, sizes=sizes)
    model = _with_data(old, model, split, rows[by_corner], weights[by_corner], polygons[by_polygon])
    welds = np.r_[knife.leaders, welds]
    return Overlay(link, fine.source, model, fine.points[welds], fine.places[welds], fine.on_seam[welds]), split


def _seams(overlay: Overlay) -> Mask:
    """The source's edges at which any UV map or the material changes."""
    model, source = overlay.link.source, overlay.source
    seams = np.zeros(len(source.edges), bool)
    if materials := model.face_attribute("material") or model.face_attribute("material_index"):
        first, second = materials.values[model.polygon_of_triangle[source.hinges.T // 3]]
        seams[source.edge_of[source.hinges[:, 0]]] = first != second
    return np.any([seams, *(uv_seams(overlay, layer.values) for layer in model.with_role("uv"))], axis=0)


def _cut_polygons(fine: Overlay, mesh: Mesh, polygons: Ints, seams: Mask) -> Mask:
    """Which polygons have a new vertex, or a seam along a diagonal. ``polygons`` gives each cut face's polygon."""
    sizes, hinges = fine.model.sizes, mesh.hinges
    is_cut = np.bincount(polygons, minlength=len(sizes)) > np.maximum(sizes - 2, 0)
    pairs = hinges[fine.on_seam[mesh.half_edges[hinges[:, 0]]].all(axis=1)] // 3
    if len(pairs := pairs[np.equal(*polygons[pairs.T])]):
        middles = fine.middles(mesh.faces[pairs].ravel(), np.arange(3 * pairs.size) // 3, pairs.size)
        first, second = np.arange(pairs.size).reshape(-1, 2).T
        is_cut[polygons[pairs[are_separated(fine.source, middles[first], middles[second], seams), 0]]] = True
    return is_cut


def _join_polygons(mesh: Mesh, parents: Ints, on_seam: Mask) -> tuple[Ints, Ints]:
    """The mesh's corners as polygons, and their sizes. Two pieces of one triangle make a quad where they can."""
    one, other = mesh.hinges.T
    free = (parents[one // 3] == parents[other // 3]) & ~on_seam[mesh.half_edges[one]].all(axis=1)
    one, other = next_half_edge(one[free]), next_half_edge(other[free])
    quads = np.c_[one, next_half_edge(one), other, next_half_edge(other)]
    outlines = mesh.vertices[mesh.faces.ravel()[quads]]
    sides = unit(np.roll(outlines, -1, axis=1) - outlines)
    turns = dot(np.cross(sides, np.roll(sides, -1, axis=1)), mesh.face_normals[one // 3, None]).min(axis=1)
    single, taken = np.ones(len(mesh.faces), bool), []
    for quad in np.argsort(-turns, kind="stable")[: (turns > CONVEX).sum()]:
        if single[pair := quads[quad, ::2] // 3].all():
            single[pair] = False
            taken.append(quad)
    corners = np.r_[quads[taken].ravel(), np.flatnonzero(np.repeat(single, 3))]
    return corners, np.repeat([4, 3], [len(taken), single.sum()])


def _number_vertices(welded: Ints, rows: Ints, weights: Floats, count: int) -> tuple[Ints, Split, Ints]:
    """Number the cut mesh's vertices, from each corner's welded vertex and its place among the ``count`` old ones.

    Returns each corner's vertex, the new vertices, and the welded vertex of each new one. Where the target was split
    before, each side gets its own new vertex.
    """
    vertices, new = blend_rows(np.arange(count), rows, weights), np.flatnonzero(welded >= count)
    keys = np.c_[welded, np.sort(np.where(weights > 0, rows, -1), axis=1)][new]
    _, first, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    vertices[new] = count + numbers.ravel()
    return vertices, Split(rows[new[first]], weights[new[first]]), welded[new[first]]


def _with_data(old: Model, new: Model, split: Split, rows: Ints, weights: Floats, polygons: Ints) -> Model:
    """The new model with the old one's attributes and normals.

    Each new corner blends three old corners (``rows``) by its ``weights``. ``polygons`` gives each new polygon's old
    one.
    """

    on_points = [each for each in old.attributes if each.domain == "point"]
    extended = dict(zip(on_points, split.extend([each.stored for each in on_points]), strict=True))

    def carry(each: Attribute) -> Floats | Sparse:
        if each.role == "mark":
            return carry_marks(each.values.astype(bool))
        if each.domain == "corner":
            return blend_rows(each.values, rows, weights)
        return extended[each] if each.domain == "point" else each.values[polygons]

    def carry_marks(marks: Mask) -> Mask:
        """An edge lies on a side of its triangle if the opposite corner has no weight at either of its ends."""
        on_side = (weights + weights[new.next_corners])[:, [2, 0, 1]] == 0
        on_outline = (old.next_corners[rows] == rows[:, [1, 2, 0]]) | (rows == rows[:, [1, 2, 0]])
        return (on_side & on_outline & marks[rows]).any(axis=1)

    return replace(
        new,
        attributes=tuple(replace(each, values=carry(each)) for each in old.attributes),
        objects=None if old.objects is None else old.objects[polygons],
        normals=None if old.normals is None else unit(split.at_points(old.normals)),
        corner_normals=None if old.corner_normals is None else unit(blend_rows(old.corner_normals, rows, weights)),
    )
