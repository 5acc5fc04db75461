"""A as it lies on the scan, with its own shape where a contact hides the scan."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, unit
from topomatch.deform.arap import transform_spans
from topomatch.mesh.closest import closest_in_features
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.laplace import divergence, laplacian
from topomatch.mesh.resample import split_edges
from topomatch.result.carry import local_similarities

CONTACT_REACH = 0.06  # sqrt(area) round a contact within which A is fitted again: about a finger's length
NORMAL_LENGTH = 0.008  # sqrt(area) that a unit of normal counts for; enough to tell a palm from the hip under it
DETAIL_SIZE = 0.004  # sqrt(area); A follows the scan's shape above this size, and keeps its own below
OUTLIER = 0.006  # sqrt(area); scan this far from A pulls a quarter as hard
TETHER = 0.05  # sqrt(area); where no scan pulls, A returns to the match's pose over this length
FIT_ROUNDS = 8
MOST_SAMPLES = 8000
LONGEST_EDGE = 0.007  # sqrt(area); a graft's seam uses up two rows of A's faces, which must leave most of a finger
MOST_VERTICES = 40_000  # A is divided no further


@dataclass(frozen=True, eq=False)
class Mould:
    """A's skin on the scan (``mesh``), the same vertices on A (``rest``), and which of them are ``near`` a contact."""

    mesh: Mesh
    rest: Floats
    near: Mask

    def feet(self, points: Floats, normals: Floats, homes: Floats | None = None) -> Points:
        """The closest points that face the same way and, if ``homes`` on A are given, lie on the same part."""
        own, queries = [self.mesh.vertices, NORMAL_LENGTH * self.mesh.normals], [points, NORMAL_LENGTH * normals]
        if homes is not None:
            own, queries = [*own, self.rest / 3], [*queries, homes / 3]
        faces = np.flatnonzero(self.near[self.mesh.faces].any(axis=1))
        found = closest_in_features(self.mesh.faces[faces], np.hstack(own), np.hstack(queries))
        return Points(faces[found.faces], found.weights)


def within(points: Floats, others: Floats, reach: float) -> Mask:
    """Which points lie within reach of any of the others, give or take a tenth."""
    sparse = others[np.unique(np.round(others * 10 / reach), axis=0, return_index=True)[1]]
    return cKDTree(sparse).query(points, distance_upper_bound=reach)[0] < reach


def fit_mould(a: Mesh, posed: Floats, scan: Mesh, contacts: Floats) -> Mould | None:
    """From A's skin and its pose in the match; None if A has nothing near the ``contacts`` (k, 3).

    The match has flattened A's hidden side onto the caps. Here the caps do not pull, so that side regains its shape.
    """
    near = within(posed, contacts, CONTACT_REACH)
    seen = np.flatnonzero(within(scan.vertices, contacts, CONTACT_REACH) & (scan.vertex_areas > 0))
    if not (near.any() and len(seen)):
        return None
    step = 1 + len(seen) // MOST_SAMPLES
    samples = np.random.default_rng(0).permutation(seen)[::step]
    local, used = a.part(a.faces_with(near[a.faces.ravel()]))
    start, posed = Mould(local.with_vertices(posed[used]), local.vertices, near[used]), posed.copy()
    posed[used] = _fit_to_scan(start, scan.vertices[samples], scan.normals[samples], step * scan.vertex_areas[samples])
    return _subdivide_near(
        Mould(a.with_vertices(posed), a.vertices, near), min(2 * float(np.median(scan.edge_lengths)), LONGEST_EDGE)
    )


def _fit_to_scan(mould: Mould, points: Floats, normals: Floats, areas: Floats) -> Floats:
    """As-rigid-as-possible ICP, in which each sample of the scan pulls its closest point on the mould."""
    rest, start, free = mould.mesh.with_vertices(mould.rest), mould.mesh.vertices, mould.near
    edges, weights, count = rest.edges, np.clip(rest.cotangents, 0.1, 3), len(start)
    tethers = rest.vertex_areas / TETHER**2 + 1e-9
    stiffness = laplacian(count, edges, weights) + diags(tethers)
    for _ in range(FIT_ROUNDS):
        mesh, feet = mould.mesh, mould.feet(points, normals)
        facing = dot(unit(feet.read(mesh, mesh.normals)), normals).clip(0)
        pulls = areas / DETAIL_SIZE**2 * (facing / (1 + (norm(feet.positions(mesh) - points) / OUTLIER) ** 2)) ** 2
        places = np.repeat(np.arange(len(points)), 3), mesh.faces[feet.faces].ravel()
        reads = csr_matrix((feet.weights.ravel(), places), (len(points), count))
        system = (stiffness + reads.T @ diags(pulls) @ reads).tocsr()[free]
        solver, vertices = splu(system[:, free].tocsc()), mesh.vertices.copy()
        goals = reads.T @ (pulls[:, None] * points) + tethers[:, None] * start
        for _ in range(3):
            moves = local_similarities(edges, rest.vertices, vertices)
            spans = weights[:, None] * transform_spans(edges, np.subtract(*rest.vertices[edges.T[::-1]]), moves)
            wanted = goals + divergence(count, edges, spans)
            vertices[free] += solver.solve(wanted[free] - system @ vertices)
        mould = Mould(mesh.with_vertices(vertices), mould.rest, free)
    return mould.mesh.vertices


def _subdivide_near(mould: Mould, longest: float) -> Mould:
    """With the edges near contacts halved along their curves, until they are short enough."""
    while True:
        mesh = mould.mesh
        chosen = mould.near[mesh.edges].all(axis=1) & (mesh.edge_lengths > longest)
        if not chosen.any() or len(mesh.vertices) + chosen.sum() > MOST_VERTICES:
            return mould
        ends = mesh.edges[chosen]
        finer = split_edges(mesh, chosen)[0].with_vertices(np.r_[mesh.vertices, _curved_middles(mesh, ends)])
        rest = np.r_[mould.rest, mould.rest[ends].mean(axis=1)]
        mould = Mould(finer, rest, np.r_[mould.near, np.ones(len(ends), bool)])


def _curved_middles(mesh: Mesh, edges: Ints) -> Floats:
    """The middles of the cubics that meet the normals at both ends (Vlachos et al. 2001)."""
    (start, end), (first, second) = mesh.vertices[edges.T], mesh.normals[edges.T]
    bulges = dot(end - start, second)[:, None] * second - dot(end - start, first)[:, None] * first
    return (start + end) / 2 + bulges / 8
