"""Pair the pieces that are not skin, such as eyeballs, teeth and clothes, and map each onto its counterpart."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import Floats, Ints, components, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points, random_points
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.repair import Surface
from topomatch.mesh.similarity import fit_similarity
from topomatch.result.carry import carry_points
from topomatch.result.solution import DenseMap, Solution
from topomatch.result.template import Skin

ON_SKIN = 0.002  # sqrt(area)
SKIN_SHARE = 0.45  # a piece that has less of its area on the skin is an attachment
SAMPLES = 60  # of each piece, by which that share is estimated
RIGID_AREA = 0.05  # share of the skin's area; a smaller attachment moves in one piece, and a larger one bends
PLACE_TOLERANCE = 0.02  # sqrt(area) by which the place of an attachment under the skin may differ
ALIKE = 0.6  # the most that paired attachments differ in place and extent, relative to their size
MOST_ATTACHMENTS = 2000  # attachments of one mesh that are paired, the largest first


@dataclass(frozen=True, eq=False)
class Attachment:
    """A piece, its ``vertices`` and ``faces`` in the given mesh, and its vertices ``moved`` with the skin."""

    mesh: Mesh
    vertices: Ints
    faces: Ints
    moved: Floats


def pair_attachments(solution: Solution, surfaces: Pair[Surface]) -> Solution:
    """The solution with each attachment mapped onto its counterpart. One without any keeps its map onto the skin."""
    if any(len(x.skin_faces) == len(x.given.faces) and not x.is_fused for x in surfaces):
        return solution
    pieces = Pair(*map(_pieces, surfaces))
    if not all(len(each) > 1 for each in pieces):
        return solution
    found = Pair(*(_attachments(surfaces[side], pieces[side], solution.template.skins[side]) for side in SIDES))
    if not all(found):
        return solution
    return replace(
        solution, maps=Pair(*(_map_attachments(solution.maps[side], *found.seen_from(side)) for side in SIDES))
    )


def _pieces(surface: Surface) -> list[Ints]:
    """The faces of each connected piece outside the mask, the largest first."""
    given = surface.given
    whole, faces = weld_seams(given)[0], np.flatnonzero(~given.faces_with(surface.ignored[given.faces.ravel()]))
    labels = components(len(given.vertices), whole.half_edges)[whole.faces[faces, 0]]
    areas, order = np.bincount(labels, given.face_areas[faces]), np.argsort(labels, kind="stable")
    groups = np.split(faces[order], np.cumsum(np.bincount(labels))[:-1])
    return [groups[k] for k in np.argsort(-areas, kind="stable")[:MOST_ATTACHMENTS] if areas[k] > 0]


def _attachments(surface: Surface, pieces: list[Ints], skin: Skin) -> list[Attachment]:
    points, found, rng = surface.given_points, [], np.random.default_rng(0)
    parts = [np.unique(surface.given.faces[faces], return_inverse=True) for faces in pieces]
    meshes = [Mesh(points[vertices], corners.reshape(-1, 3)) for vertices, corners in parts]
    samples = np.concatenate([random_points(mesh, SAMPLES, rng).positions(mesh) for mesh in meshes])
    heights = norm(closest_points(skin.seen, samples).positions(skin.seen) - samples).reshape(-1, SAMPLES)
    moved = carry_points(skin, points)[0]
    for k in np.flatnonzero((heights < ON_SKIN).mean(axis=1) < SKIN_SHARE):
        mesh, vertices = meshes[k], parts[k][0]
        places = moved[vertices]
        if mesh.area < RIGID_AREA:
            places = fit_similarity(mesh.vertices, places, mesh.vertex_areas).apply(mesh.vertices)
        found.append(Attachment(mesh, vertices, pieces[k], places))
    return found


def _map_attachments(dense: DenseMap, own: list[Attachment], others: list[Attachment]) -> DenseMap:
    centres, extents = _shapes([each.mesh.with_vertices(each.moved) for each in own])
    their_centres, their_extents = _shapes([each.mesh for each in others])
    sizes = np.minimum.outer(norm(extents), norm(their_extents)) + 1e-12
    costs = np.hypot(
        cdist(centres, their_centres) / (sizes + 2 * PLACE_TOLERANCE), cdist(extents, their_extents) / (2 * sizes)
    )
    partners = costs.argmin(axis=1)  # for those that the assignment leaves over, such as surplus hair cards
    rows, columns = linear_sum_assignment(np.minimum(costs, ALIKE) ** 2)
    partners[rows] = np.where(costs[rows, columns] < ALIKE, columns, partners[rows])

    vertices, points, confidence = [], [], []
    for k in np.flatnonzero(costs[np.arange(len(own)), partners] < ALIKE):
        piece, like = own[k], partners[k]
        places = piece.moved
        if piece.mesh.area < RIGID_AREA:
            places = (places - centres[k]) * norm(their_extents[like]) / norm(extents[k]) + their_centres[like]
        found = closest_points(others[like].mesh, places)
        vertices.append(piece.vertices)
        points.append(Points(others[like].faces[found.faces], found.weights))
        confidence.append(np.full(len(places), 1 / (1 + (costs[k, like] / ALIKE) ** 2)))
    return (
        dense.with_values(np.concatenate(vertices), Points.concatenate(points), np.concatenate(confidence))
        if points
        else dense
    )


def _shapes(meshes: list[Mesh]) -> tuple[Floats, Floats]:
    """Each mesh's centre (3,), and the root of its covariance (9,), which holds its size, shape and direction."""
    centres, extents = [], []
    for mesh in meshes:
        shares = (mesh.vertex_areas + 1e-30) / (mesh.vertex_areas + 1e-30).sum()
        centres.append(shares @ mesh.vertices)
        arms = mesh.vertices - centres[-1]
        values, axes = np.linalg.eigh((arms.T * shares) @ arms)
        extents.append((axes * np.sqrt(values.clip(min=1e-24)) @ axes.T).ravel())
    return np.array(centres), np.array(extents)
