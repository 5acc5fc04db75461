"""Split the target's triangles until the source's seams run along their edges."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import TINY, Floats, Ints, Mask, dot, least_in_each, norm, sum_by, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.paths import on_half_edges, trace_paths
from topomatch.mesh.splitting import Splitter
from topomatch.transfer.overlay import Overlay
from topomatch.transfer.uvs import SMEAR

SNAP = 0.1  # share of the edge length at a vertex; a seam this near snaps to the vertex, as a cut would leave a sliver
# Cosine; an edge between two seam vertices that is more nearly parallel to a seam follows it, and is not cut.
ALONG = 0.85
CORNER_TURN = 1.0  # a seam has a corner where its unit direction changes by more than this, which is 60 degrees
HIDDEN_RATIO = 1.5  # a seam's vertex may be this many times as far from a triangle as the surface is, else it is hidden
BEND_ROUNDS, CROSSING_ROUNDS = 5, 8  # at most. Each puts one vertex into a triangle, or on an edge


class Knife:
    """``pieces`` has the target's triangles, welded. Each vertex has its ``points`` on the source, and may be
    ``on_seam``. A seam within its ``reach`` snaps to it: its point moves, and the vertex stays where it is.
    """

    def __init__(self, overlay: Overlay, seams: Mask) -> None:
        self.source, self.seams, self.scale = overlay.source, seams, overlay.link.scale
        mesh, self.leaders = weld_seams(overlay.link.match.b)
        count, ends = len(mesh.vertices), mesh.edges.ravel()
        self.pieces, self.points = Splitter(mesh), overlay.points[np.arange(count)]
        self._landings = overlay.landings.copy()
        sizes = np.bincount(ends, np.repeat(np.log(mesh.edge_lengths + TINY), 2), count)
        self.reach = SNAP * np.exp(sizes / np.bincount(ends, minlength=count).clip(min=1))
        self.on_seam, self._unchecked = np.zeros(count, bool), np.ones(count, bool)

    def cut(self) -> None:
        """First at the seams' forks, ends and corners, then where they cross edges, then where they curve."""
        half_edges = np.flatnonzero(self.seams[self.source.edge_of])
        vertices, first = np.unique(self.source.half_edges[half_edges], return_index=True)
        knots = on_half_edges(half_edges[first // 2], first % 2 * 1.0)
        ends = self.source.edges[self.seams]
        ways = unit(np.subtract(*self.source.vertices[ends.T]))
        turns = norm(sum_by(ends.T.ravel(), np.r_[ways, -ways], len(self.source.vertices)))
        is_corner = ((np.bincount(ends.ravel(), minlength=len(turns)) != 2) | (turns > CORNER_TURN))[vertices]
        for _ in range(BEND_ROUNDS):
            if not self._insert(knots[is_corner], exactly=True):
                break
        for turn in range(BEND_ROUNDS + 1):
            if turn and not self._insert(knots, exactly=False):
                break
            for _ in range(CROSSING_ROUNDS):
                if self._unchecked.any():
                    self._cut_edges()

    def _cut_edges(self) -> None:
        """Snap the vertices that a seam passes closely, and split the other edges that one crosses."""
        mesh, source, landings = self.pieces.mesh, self.source, self._landings
        edges = Mesh(mesh.vertices, mesh.faces[mesh.faces_with(self._unchecked[mesh.faces.ravel()])]).edges
        chords, lengths = np.subtract(*landings[edges.T]), norm(np.subtract(*mesh.vertices[edges.T]))
        due = self._unchecked[edges].any(axis=1) & (norm(chords) <= SMEAR * self.scale * lengths)
        edges, chords, lengths = edges[due], chords[due], lengths[due]
        crossed = trace_paths(source, self.points[edges[:, 0]], self.points[edges[:, 1]], self.seams)[1]
        seam = unit(np.subtract(*source.vertices[source.half_edges[crossed.half_edges].T]))
        follows = self.on_seam[edges[crossed.paths]].all(axis=1) & (abs(dot(seam, unit(chords[crossed.paths]))) > ALONG)
        crossed = crossed[~follows]
        self._unchecked[:] = False

        ends = edges[crossed.paths]
        gaps = np.c_[crossed.shares, 1 - crossed.shares] * lengths[crossed.paths, None]
        is_near = gaps < self.reach[ends]
        rows, sides = np.nonzero(is_near & ~self.on_seam[ends])
        nearest = least_in_each(ends[rows, sides], gaps[rows, sides], len(landings))
        self._snap(np.flatnonzero(nearest >= 0), crossed.points[rows[nearest[nearest >= 0]]])

        crossed = crossed[~(is_near | self._unchecked[ends]).any(axis=1)]
        middle = least_in_each(crossed.paths, np.abs(crossed.shares - 0.5), len(edges))
        crossed = crossed[middle[middle >= 0]]
        self._split_edges(edges[crossed.paths], crossed.shares, crossed.points)

    def _insert(self, knots: Points, exactly: bool) -> bool:
        """Insert into each triangle the knot in it that is farthest from the cuts so far. Returns whether any was.

        A knot is a vertex of a seam of the source. Unless it is to be met ``exactly``, it is skipped if a cut passes
        near it.
        """
        mesh, (knots, feet) = self.pieces.mesh, self._locate(knots)
        corners, places = mesh.faces[feet.faces], feet.positions(mesh)
        arms = places[:, None] - mesh.vertices[corners]
        sides = mesh.vertices[corners[:, [1, 2, 0]]] - mesh.vertices[corners]
        shares = (dot(arms, sides) / (dot(sides, sides) + TINY)).clip(0, 1)
        to_corners, to_sides = norm(arms), norm(arms - shares[..., None] * sides)
        is_cut, reach = self.on_seam[corners], self.reach[corners].max(axis=1)
        is_seam = is_cut & is_cut[:, [1, 2, 0]] & (not exactly)
        gaps = np.minimum(np.where(is_cut, to_corners, np.inf), np.where(is_seam, to_sides, np.inf)).min(axis=1)
        due = np.flatnonzero(gaps > reach)
        due = due[np.argsort(-gaps[due], kind="stable")]
        due = due[np.unique(feet.faces[due], return_index=True)[1]]

        corner, side = to_corners[due].argmin(axis=1), to_sides[due].argmin(axis=1)
        at_corner = to_corners[due, corner] < reach[due]
        at_side = ~at_corner & (to_sides[due, side] < reach[due])
        inside = due[~at_corner & ~at_side]
        self._snap(corners[due, corner][at_corner], knots[due[at_corner]])
        self.pieces.split_faces(feet[inside])
        self._add(knots[inside], reach[inside])
        due, side = due[at_side], side[at_side]
        starts, ends = corners[due, side], corners[due, (side + 1) % 3]
        edges, first = np.unique(np.sort(np.c_[starts, ends], axis=1), axis=0, return_index=True)
        self._split_edges(
            edges, np.where(starts < ends, shares[due, side], 1 - shares[due, side])[first], knots[due[first]]
        )
        return len(at_corner) > 0

    def _locate(self, knots: Points) -> tuple[Points, Points]:
        """Those of the source's points that the target covers, and where on its triangles they lie."""
        mesh, source, places = self.pieces.mesh, self.source, knots.positions(self.source)
        laid, spans = mesh.with_vertices(self._landings), SMEAR * self.scale * self.reach / SNAP
        gaps = cKDTree(places).query(laid.vertices, distance_upper_bound=spans.max())[0]
        near = np.flatnonzero(mesh.faces_with((gaps < spans)[mesh.faces.ravel()]))
        faces = mesh.faces[near]
        size, own = (norm(x.vertices[faces] - x.vertices[faces[:, [1, 2, 0]]]).max(axis=1) for x in (laid, mesh))
        if len(near := near[(size <= SMEAR * self.scale * own) & (Mesh(laid.vertices, faces).face_areas > 0)]) == 0:
            return knots[near], knots[near]
        feet = closest_points(Mesh(laid.vertices, laid.faces[near]), places)
        feet = Points(near[feet.faces], feet.weights)
        landed, nearest = feet.positions(laid), feet.nearest_vertices(laid)
        depths = norm(closest_points(source, landed).positions(source) - landed)
        covered = norm(places - landed) < HIDDEN_RATIO * depths + self.scale * self.reach[nearest]
        covered &= trace_paths(source, self.points[nearest], knots, self.seams)[0]
        return knots[covered], feet[covered]

    def _snap(self, vertices: Ints, points: Points) -> None:
        self.points.faces[vertices], self.points.weights[vertices] = points.faces, points.weights
        self._landings[vertices] = points.positions(self.source)
        self.on_seam[vertices] = self._unchecked[vertices] = True

    def _split_edges(self, edges: Ints, shares: Floats, points: Points) -> None:
        self.pieces.split_edges(edges, shares)
        self._add(points, self.reach[edges].mean(axis=1))
        self._unchecked[self.pieces.flip(self.on_seam)] = True

    def _add(self, points: Points, reach: Floats) -> None:
        self.points, self.reach = Points.concatenate([self.points, points]), np.r_[self.reach, reach]
        self._landings = np.r_[self._landings, points.positions(self.source)]
        self.on_seam, self._unchecked = (np.r_[x, np.ones(len(reach), bool)] for x in (self.on_seam, self._unchecked))
