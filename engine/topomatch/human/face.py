"""Eyeballs and teeth, made to fit the rough helpers that MakeHuman's base mesh has in their place."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Labels, components, norm, unit
from topomatch.human.makehuman import base_mesh, quad_rings
from topomatch.mesh.similarity import fit_similarity

LATITUDES = np.radians([0.01, 10, 18, 25, 33, 45, 60, 80, 105, 135, 165, 179.99])  # from the line of sight
EYE_MATERIALS = ("Pupil", "Iris", "Iris", *["Sclera"] * 8)  # of the bands between the latitudes
MERIDIANS, BULGE = 16, 1.02  # BULGE enlarges the eyeball, since the helper's flat faces lie inside its sphere
ARCH = (17, 4)  # columns and rows of a helper of the teeth
ROOTED = 1.2  # a tooth is this much higher than its row of the helper, and so reaches into the gum
TOOTH_DEPTHS = (0.3, 0.9)  # of an incisor and of a molar, over their height


@dataclass(frozen=True, eq=False)
class Piece:
    """Quads with their ``uvs`` (m, 4, 2) and ``materials``, for the base mesh's group ``helper``.

    ``rows`` are the base mesh's vertices that it has, if it is not made anew.
    """

    helper: str
    points: Floats
    quads: Ints
    uvs: Floats
    materials: Labels
    rows: Ints | None = None

    def offsets(self, points: Floats, shape: Floats) -> Floats:
        """The piece's offsets (k, 3) for ``shape``, the offsets of the base mesh at ``points``.

        A generated piece has no vertices in the base mesh, so it takes its helper's rigid motion.
        """
        if self.rows is not None:
            return shape[self.rows]
        if not shape[rows := base_mesh().vertices_of(self.helper)].any():
            return np.zeros_like(self.points)
        rigid = fit_similarity(points[rows], points[rows] + shape[rows], np.ones(len(rows))).without_scale()
        if "eye" in self.helper:  # it turns in place
            centre = (self.points.min(axis=0) + self.points.max(axis=0)) / 2
            rigid = replace(rigid, before=centre, after=centre)
        return rigid.apply(self.points) - self.points


def face_pieces(points: Floats) -> list[Piece]:
    """The two eyeballs and the two rows of teeth, for the base mesh at ``points``."""
    eyes = [_eyeball(f"helper-{side}-eye", points) for side in "lr"]
    return [*eyes, _teeth("helper-upper-teeth", points, 1), _teeth("helper-lower-teeth", points, -1)]


def _eyeball(helper: str, points: Floats) -> Piece:
    own = points[base_mesh().vertices_of(helper)]
    centre, (low, high) = (own.min(axis=0) + own.max(axis=0)) / 2, _uv_box(helper)
    angles = np.arange(MERIDIANS) * 2 * np.pi / MERIDIANS
    around = np.c_[np.cos(angles), np.sin(angles)]
    flat = (np.sin(LATITUDES)[:, None, None] * around).reshape(-1, 2)
    sphere = np.c_[flat[:, 0], -np.repeat(np.cos(LATITUDES), MERIDIANS), flat[:, 1]]
    grid = np.arange(len(sphere)).reshape(-1, MERIDIANS)
    quads = _quads(np.c_[grid, grid[:, 0]])
    uvs = (low + high) / 2 + (high - low).min() / 2 * (LATITUDES[:, None, None] / np.pi * around).reshape(-1, 2)
    radius = BULGE * norm(own - centre).mean()
    return Piece(helper, centre + radius * sphere, quads, uvs[quads], np.repeat(EYE_MATERIALS, MERIDIANS))


def _teeth(helper: str, points: Floats, upwards: int) -> Piece:
    """A tooth behind each column of the helper's arch, and a band of gum over their roots."""
    arch = _arch(helper, points)[:, ::upwards]  # the biting edge first
    cube, faces = _rounded_cube()
    teeth = []
    for k in range(ARCH[0] - 1):
        box = arch[k : k + 2, :2]
        across, along = (box[1] - box[0]).mean(axis=0), upwards * (box[:, 1] - box[:, 0]).mean(axis=0)
        depth = norm(along) * np.interp(abs(2 * k / (ARCH[0] - 2) - 1), (0.3, 0.7), TOOTH_DEPTHS)
        inwards = depth * unit(np.cross(along, across))
        teeth.append(box.mean(axis=(0, 1)) + inwards / 2 + cube @ np.array([across, inwards, ROOTED * along]) / 2)
    quads = np.concatenate([faces + k * len(cube) for k in range(len(teeth))])
    gum = len(teeth) * len(cube) + _quads(np.arange(2 * ARCH[0]).reshape(-1, 2)[:, ::upwards])
    vertices, quads = np.concatenate([*teeth, arch[:, 1:].reshape(-1, 3)]), np.r_[quads, gum]
    low, high = _uv_box(helper)  # each quad gets a cell of the helper's island
    side = int(np.ceil(np.sqrt(len(quads))))
    cells = np.stack(np.divmod(np.arange(len(quads)), side), axis=1)[:, None] + [(0, 0), (0.8, 0), (0.8, 0.8), (0, 0.8)]
    materials = np.repeat(("Teeth", "Mouth"), (len(quads) - len(gum), len(gum)))
    return Piece(helper, vertices, quads, low + (high - low) * cells / side, materials)


def _arch(helper: str, points: Floats) -> Floats:
    """The helper's outer side (columns, 3, 3), from right to left and from the bottom up."""
    edges, rings = quad_rings(base_mesh().groups[helper][:, :, 0])[:2]
    used, upright = np.unique(edges), np.bincount(rings)[rings] == ARCH[0]
    columns, rows = (components(len(points), edges[chosen])[used] for chosen in (upright, ~upright))
    arch = points[used[np.lexsort((rows, columns))]].reshape(*ARCH, 3)
    middles = arch.mean(axis=1)
    arch = arch[np.argsort(np.arctan2(middles[:, 0], middles[:, 1].max() - middles[:, 1]))]
    outer = np.argsort(np.abs(arch[:, :, 0]).mean(axis=0))[1:]
    return arch[:, outer[np.argsort(arch[:, outer, 2].mean(axis=0))]]


def _rounded_cube() -> tuple[Floats, Ints]:
    """The vertices and the 24 outward quads of a rounded cube from -1 to 1."""
    grid = np.stack(np.meshgrid(*[(-1.0, 0, 1)] * 2, [1.0], indexing="ij"), axis=-1).reshape(-1, 3)
    sides = np.concatenate([np.roll(grid * (sign, 1, sign), axis, axis=1) for axis in range(3) for sign in (1, -1)])
    points, rows = np.unique(sides + 0.0, axis=0, return_inverse=True)
    quads = np.concatenate([_quads(each) for each in rows.reshape(6, 3, 3)])
    return 1.05 * points / norm(points)[:, None] ** 0.35, quads


def _quads(grid: Ints) -> Ints:
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1).reshape(-1, 4)


def _uv_box(helper: str) -> Floats:
    uvs = base_mesh().uvs[base_mesh().groups[helper][:, :, 1]].reshape(-1, 2)
    return np.array([uvs.min(axis=0), uvs.max(axis=0)])
