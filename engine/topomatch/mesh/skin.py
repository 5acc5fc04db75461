"""The skin of a character that comes in many pieces: what can be seen of them all from outside."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, components, dot, norm
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.holes import cone_holes
from topomatch.mesh.manifold import flip_faces, largest_piece
from topomatch.mesh.resample import decimate
from topomatch.mesh.visibility import CARVING_VIEWS, Outlook
from topomatch.mesh.volume import level_set, signed_distances, winding_numbers
from topomatch.mesh.voxels import blur_voxels, coverage, joints, pockets

FLAT_RIM = 10.0  # rim² / area above which an open piece is a sheet; a hemisphere has 6.3 and a disc 12.6
THIN_VOLUME = 0.015  # volume / area^1.5 below which any piece is a sheet: a slab 25 times as wide as it is thick
COVERED, MISSING = 0.01, 0.03  # sqrt(area); a skin fails what can be seen this deep inside it, or this far outside it
SPOILT = 0.06, 0.15, 0.1  # it is made anew if one of its ``_shortfalls`` is greater
WIDEST_JOINT, LARGE_SOLID = 0.1, 0.02  # sqrt(area) across which a piece with this share of the volume is then joined on
CRACKED_SHARE = 0.6  # of the sheets' area; if more of it bounds a solid, they are fragments of the skin
CARRIED_DISTANCE = 0.03  # sqrt(area); a piece this close to the body, such as a shirt, is carried by it
STRAY_SHARE = 0.01  # of the area; with more than this away from the largest piece, the pieces are fused
WIDEST_GAP = 0.05  # sqrt(area); a piece that floats farther from all others is debris or a prop
SMALLEST_SOLID = 3e-4  # share of the volume; a smaller one that floats is not joined on
VOXEL = 0.0035  # sqrt(area); a finger is about four of them wide
FUSED_FACES = 14_000
MOST_VOXELS = 3e7
SAMPLES = 1500  # points by which a share of the area is estimated


def loose_sheets(mesh: Mesh) -> Mask:
    """The faces of hair cards, capes and the like: pieces that hold no volume, on a body that does."""
    if mesh.pieces.max() == 0:
        return np.zeros(len(mesh.faces), bool)
    areas, border = np.bincount(mesh.pieces, mesh.face_areas), np.flatnonzero(mesh.valence == 1)
    loops = components(len(mesh.vertices), mesh.half_edges[border])[mesh.half_edges[border, 0]]
    rims = np.zeros(len(areas))
    np.maximum.at(rims, mesh.pieces[border // 3], np.bincount(loops, mesh.edge_lengths[mesh.edge_of[border]])[loops])
    is_sheet = (rims**2 > FLAT_RIM * areas) | (np.abs(_volumes(mesh)) < THIN_VOLUME * areas**1.5)
    sheets = is_sheet[mesh.pieces]
    if not areas[is_sheet].sum() > 0 or areas[~is_sheet].sum() < areas[is_sheet].max():
        return np.zeros(len(mesh.faces), bool)

    # On the boundary of a solid the winding number is a half. On an open sheet it is whole.
    faces = np.flatnonzero(sheets)[random_points(mesh.part(sheets)[0], SAMPLES, np.random.default_rng(0)).faces]
    steps = 1e-3 * np.sqrt(mesh.face_areas[faces, None]) * mesh.face_normals[faces]
    both_sides = winding_numbers(mesh, np.r_[mesh.face_centres[faces] + steps, mesh.face_centres[faces] - steps])
    bounding = (np.abs(both_sides.reshape(2, -1).mean(axis=0) - 0.5) < 0.2) & (rims > 0)[mesh.pieces[faces]]
    if bounding.mean() > CRACKED_SHARE:
        return np.zeros(len(mesh.faces), bool)
    in_hole = np.abs(winding_numbers(mesh.part(~sheets)[0], mesh.face_centres[faces]) - 0.5) < 0.25
    return sheets & (np.bincount(mesh.pieces[faces], in_hole - 0.5, len(areas)) <= 0)[mesh.pieces]


def fuse_if_needed(mesh: Mesh) -> Mesh | None:
    """The outside of all pieces together, or None if the largest piece is the whole shape.

    Fusing is needed for a mannequin of separate limbs, or for a character with no body under the clothes.
    """
    main = largest_piece(mesh)
    if (others := mesh.face_areas[~main].sum() / mesh.area) < STRAY_SHARE:
        return None
    rest, size = mesh.part(~main)[0], np.sqrt(mesh.area)
    samples = random_points(rest, SAMPLES, np.random.default_rng(0))
    gaps = signed_distances(mesh.part(main)[0], samples.positions(rest)) / size
    nearest, pieces = np.full(mesh.pieces.max() + 1, np.inf), mesh.pieces[~main][samples.faces]
    np.minimum.at(nearest, pieces, gaps)
    if (
        others * (gaps > CARRIED_DISTANCE).mean() < STRAY_SHARE
        or nearest[pieces[gaps > CARRIED_DISTANCE]].min() > WIDEST_GAP
    ):
        return None
    return _fuse_pieces(mesh.part(_within_reach(mesh, main, WIDEST_GAP * size))[0], size)


def is_spoilt(skin: Mesh, pieces: Mesh) -> bool:
    """Whether a closed skin, of area one, lies over its ``pieces``, lacks much of them, or is partly inside out."""
    return bool((_shortfalls(skin, pieces) > SPOILT).any())


def carve_skin(skin: Mesh, pieces: Mesh) -> Mesh | None:
    """What can be seen of the ``pieces``, by space carving, or None if that is no better than the spoilt ``skin``.

    A view that looks through a hole of the skin onto the back of a face carves nothing. One that looks under a coat
    onto a leg does.
    """
    pieces = pieces.part(_within_reach(pieces, largest_piece(pieces), WIDEST_JOINT))[0]
    axes, origin, voxel, shape = _lay_grid(pieces, np.sqrt(pieces.area))
    own, closed = (
        Outlook.of(mesh, int(norm(np.ptp(pieces.vertices, axis=0)) / voxel), pieces) for mesh in (pieces, skin)
    )
    fronts = np.array(
        [(x >= 0) & (pieces.face_normals @ matrix[2] > 0)[x] for matrix, x in zip(own.matrices, own.faces, strict=True)]
    )
    outlook = replace(own, depths=np.where(fronts, own.depths, np.maximum(own.depths, closed.depths)))
    if not (grid := outlook.carve(axes @ origin, voxel * axes.T, shape)).any():
        return None
    grid[tuple(joints(grid > 0.5, WIDEST_JOINT / voxel, LARGE_SOLID).T)] = 1
    carved = _surface_of(grid, axes, origin, voxel, pieces, 2 * voxel)
    carved = carved.part(largest_piece(carved))[0]
    return carved if _shortfalls(carved, pieces).sum() < _shortfalls(skin, pieces).sum() / 2 else None


def _shortfalls(skin: Mesh, pieces: Mesh) -> Floats:
    """The shares of what can be seen of the pieces that lie deep inside the skin and far outside it, and the share of
    what can be seen of the skin that shows its back."""

    def sample(mesh: Mesh) -> tuple[Floats, Floats, Floats]:
        chosen, outlook = random_points(mesh, SAMPLES, np.random.default_rng(0)), Outlook.of(mesh)
        points, normals = chosen.positions(mesh), mesh.face_normals[chosen.faces]
        return points, outlook.count(points, normals), outlook.count(points, -normals)

    (points, views, _), (_, fronts, backs) = sample(pieces), sample(skin)
    heights, seen = signed_distances(skin, points), views >= CARVING_VIEWS
    faults = seen & (heights < -COVERED), seen & (heights > MISSING), backs > 2 * fronts + CARVING_VIEWS
    return np.sum(faults, axis=1) / np.maximum([seen.sum(), seen.sum(), np.count_nonzero(fronts + backs)], 1)


def _lay_grid(mesh: Mesh, size: float) -> tuple[Floats, Floats, float, tuple[int, ...]]:
    """Along the mesh's principal axes, so that its orientation does not matter: those, origin, voxel and shape."""
    points = mesh.vertices @ (axes := mesh.principal_axes)
    voxel = max(VOXEL * size, float(np.prod(np.ptp(points, axis=0)) / MOST_VOXELS) ** (1 / 3))
    origin = points.min(axis=0) - voxel * np.sqrt([5, 6, 7])  # irrational, so that no ray runs through an edge
    return axes, origin, voxel, tuple(((points - origin) / voxel).max(axis=0).astype(int) + 4)


def _surface_of(grid: Floats, axes: Floats, origin: Floats, voxel: float, given: Mesh, reach: float) -> Mesh:
    """By marching cubes. It is laid on the ``given`` mesh within ``reach``, to lose the grid's steps."""
    skin = level_set(blur_voxels(grid), 0.499)
    skin = decimate(Mesh((origin + voxel * skin.vertices) @ axes.T, skin.faces[:, ::-1]), FUSED_FACES)
    feet = closest_points(given, skin.vertices).positions(given)
    return skin.with_vertices(np.where(norm(feet - skin.vertices)[:, None] < reach, feet, skin.vertices))


def _fuse_pieces(mesh: Mesh, size: float) -> Mesh | None:
    closed = cone_holes(flip_faces(mesh, (_volumes(mesh) < 0)[mesh.pieces]))
    axes, origin, voxel, shape = _lay_grid(mesh, size)
    grid = coverage(closed.with_vertices((closed.vertices @ axes - origin) / voxel), shape)
    if not (solid := grid > 0.5).any():
        return None
    grid[tuple(joints(solid, WIDEST_GAP * size / voxel, SMALLEST_SOLID).T)] = 1
    grid[pockets(solid := grid > 0.5) & ~solid] = 1
    return _surface_of(grid, axes, origin, voxel, closed, voxel / 2)


def _within_reach(mesh: Mesh, main: Mask, gap: float) -> Mask:
    """The faces of all pieces but far debris: those whose boxes chain to ``main`` across gaps of at most ``gap``."""
    low, high = np.full((2, mesh.pieces.max() + 1, 3), [[[np.inf]], [[-np.inf]]])
    corners = mesh.vertices[mesh.faces]
    np.minimum.at(low, mesh.pieces, corners.min(axis=1))
    np.maximum.at(high, mesh.pieces, corners.max(axis=1))
    reached = np.arange(len(low)) == mesh.pieces[main][0]
    while True:
        near = ((low < high[reached].max(axis=0) + gap) & (high > low[reached].min(axis=0) - gap)).all(axis=1)
        if (near == reached).all():
            return reached[mesh.pieces]
        reached = near


def _volumes(mesh: Mesh) -> Floats:
    """Each piece's signed volume, once it is capped."""
    closed, pieces = cone_holes(mesh), np.r_[mesh.pieces, mesh.pieces[np.flatnonzero(mesh.valence == 1) // 3]]
    return np.bincount(pieces, dot(closed.face_centres, closed.area_vectors)) / 3
