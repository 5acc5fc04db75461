"""The maps that make the wrap look like B: its material's channels, a normal map and a displacement map."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import identity

from topomatch.compute.arrays import Floats, Ints, Mask, sum_by
from topomatch.compute.kernels import kernel
from topomatch.errors import TopoMatchError, warn
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.laplace import factorise, laplacian
from topomatch.mesh.tangents import tangents
from topomatch.mesh.texels import at_points
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.projection import Projection
from topomatch_exchange.warning import WarningRecord

MIDLEVEL = 32768 / 65535  # the value of a 16-bit displacement map at which the surface stays put
MEAN_PULL = 1e-9  # towards the mean colour, where an edge has 1; it fills a part that shows nothing at all
LEAST_RISE = 0.05  # least z / |xy| of a normal in tangent space; a flatter one would be shaded as a back face
LEAST_SHOWN = 0.25  # share of the smaller mesh's area; if less of the wrap projects onto B, the user is warned

# For points of B: the values (k, c) of its channels by name, from 0 to 1, and as "normal" the shading normal in space.
Look: TypeAlias = Callable[[Points], dict[str, Floats]]
BLANK_MAPS = WarningRecord(
    "blank_maps",
    "wrong",
    "Little of $object lies under the wrap, so the maps are mostly blank.",
    "Check the match, and wrap again.",
    mesh="b",
    action="pin",
)
NOT_UNWRAPPED = WarningRecord(
    "not_unwrapped",
    "note",
    "Some materials of $object cover no pixel of its UV map, and were not baked.",
    "Unwrap their faces.",
    mesh="a",
)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The wrap as it lies on B, with what each of its faces has: a material's number, whether that has a picture, and
    the matrix (m, 3, 3) of its object. The corners' ``normals`` (m, 3, 3) are in the space of that object.
    """

    mesh: Mesh
    layout: Layout
    normals: Floats
    matrices: Floats
    materials: Ints
    textured: Mask


@dataclass(frozen=True, eq=False)
class TextureSet:
    """Images by tile and channel, top row first, for some faces. They have 8 bits, and "displacement" has 16.

    The displacement, less ``MIDLEVEL`` and times ``scale``, is in the units of the faces' object.
    """

    faces: Ints
    layout: Layout
    tiles: dict[int, dict[str, Ints]]
    scale: float


def bake_maps(canvas: Canvas, scan: Mesh, scan_normals: Floats, look: Look) -> list[TextureSet]:
    """Bake B (``scan``) into the wrap's UV layout. ``scan_normals`` (m, 3, 3) are B's corner normals.

    Faces that are in none of the returned sets keep their material.
    """
    directions = np.einsum("mij,mcj->mci", canvas.matrices, canvas.normals)
    projection = Projection(canvas.mesh, directions, scan)
    seen = projection.probed.faces >= 0
    shown = canvas.mesh.face_areas @ seen.reshape(len(canvas.mesh.faces), -1).mean(axis=1)
    if shown < LEAST_SHOWN * min(scan.area, canvas.mesh.area):
        warn(BLANK_MAPS)
    unwrapped = np.bincount(canvas.materials, canvas.layout.counts)[canvas.materials] >= 1
    baked = ~projection.unbaked_faces(canvas.materials, canvas.textured) & unwrapped
    if (~unwrapped & seen.reshape(len(unwrapped), -1).any(axis=1)).any():
        warn(NOT_UNWRAPPED)
    painter, found = _Painter(canvas, projection, scan_normals, look), list[TextureSet]()
    sets = canvas.layout.texture_sets(np.where(baked, canvas.materials, -1))
    for faces in (np.flatnonzero(sets == number) for number in range(sets.max() + 1)):
        layout = canvas.layout.wrap_to_grid(faces)
        if tiles := layout.paint_tiles(faces, painter.paint, layout.tiles(faces)):
            highest = max(float(np.abs(images["displacement"]).max()) for images in tiles.values()) or 1.0
            for images in tiles.values():
                images["displacement"] = (images["displacement"] * (32767 / highest) + 32768.5).astype(np.uint16)
            found.append(TextureSet(faces, layout, tiles, highest * 65535 / 32767))
    if not found:
        raise TopoMatchError(
            "No face that lies on the target covers a pixel of the UV map. Unwrap the mesh, or match again."
        )
    return found


def as_bytes(values: Floats) -> Ints:
    return (values.clip(0, 1) * 255 + 0.5).astype(np.uint8)


class _Painter:
    def __init__(self, canvas: Canvas, projection: Projection, scan_normals: Floats, look: Look) -> None:
        self._projection, self._look, self._matrices = projection, look, np.ascontiguousarray(canvas.matrices)
        own = np.einsum("mij,mcj->mci", np.linalg.pinv(canvas.matrices), canvas.mesh.vertices[canvas.mesh.faces])
        self._frames = np.concatenate([tangents(own, canvas.normals, canvas.layout.uvs), canvas.normals], axis=2)
        self._scan_normals = np.ascontiguousarray(scan_normals)
        facing = np.einsum("mci,mi->m", scan_normals, projection.scan.face_normals)
        self._scan_signs = projection.scan_outward * np.where(facing < 0, -1, 1)
        self._fills = _fills(projection, look)

    def paint(self, points: Points) -> dict[str, Floats]:
        found, heights = self._projection.project(points)
        missed = np.flatnonzero(found.faces < 0)
        found.faces[missed] = 0
        values = self._look(found)
        if (normals := values.pop("normal", None)) is None:
            normals = at_points(self._scan_normals, found.faces, found.weights)
        signs = self._scan_signs[found.faces]
        signs[missed] = 0
        for name, each in values.items():
            each[missed] = at_points(self._fills[name], points.faces[missed], points.weights[missed])
        frames, outward = at_points(self._frames, points.faces, points.weights), self._projection.outward
        normal, displacement = _in_tangent_space(frames, self._matrices, outward, points.faces, normals, signs, heights)
        return {name: as_bytes(each) for name, each in values.items()} | {
            "normal": normal,
            "displacement": displacement,
        }


def _fills(projection: Projection, look: Look) -> dict[str, Floats]:
    """Each channel at the wrap's corners (m, 3, c): B's values where the wrap projects onto B, harmonic elsewhere."""
    wrap, seen = projection.wrap, np.flatnonzero(projection.probed.faces >= 0)
    vertices, count = projection.probes[seen].nearest_vertices(wrap), len(wrap.vertices)
    samples = np.bincount(vertices, minlength=count)
    free, fills = samples == 0, {}
    rows = (laplacian(count, wrap.edges, np.ones(len(wrap.edges))) + MEAN_PULL * identity(count)).tocsr()[free]
    solver = factorise(rows[:, free]) if free.any() else None
    for name, values in look(projection.probed[seen]).items():
        if name != "normal":
            means = sum_by(vertices, values, count) / np.maximum(samples, 1)[:, None]
            if solver:
                means[free] = solver.solve(MEAN_PULL * values.sum(axis=0) / max(len(values), 1) - rows @ means)
            fills[name] = means[wrap.faces]
    return fills


@kernel
def _in_tangent_space(
    frames: Floats, matrices: Floats, outward: Floats, faces: Ints, normals: Floats, signs: Floats, heights: Floats
) -> tuple[Ints, Floats]:
    """The normal map's bytes (k, 3), and the heights in the object's units (k, 1).

    A row of ``frames`` is a tangent, a sign and a normal, blended as a renderer blends them. ``signs`` turn the
    ``normals`` outwards, or are zero for a flat texel.
    """
    pixels, rises = np.empty((len(faces), 3), np.uint8), np.empty((len(faces), 1), np.float32)
    own = np.empty(3)
    for k in range(len(faces)):
        face, f, stretch = faces[k], frames[k], 0.0
        length = np.sqrt(f[4] ** 2 + f[5] ** 2 + f[6] ** 2) + 1e-30
        tx, ty, tz, nx, ny, nz = f[0], f[1], f[2], f[4] / length, f[5] / length, f[6] / length
        for i in range(3):
            own[i] = matrices[face, 0, i] * normals[k, 0] + matrices[face, 1, i] * normals[k, 1]
            own[i] = (own[i] + matrices[face, 2, i] * normals[k, 2]) * signs[k] * outward[face]
            stretch += (matrices[face, i, 0] * nx + matrices[face, i, 1] * ny + matrices[face, i, 2] * nz) ** 2
        # The bitangent is orthogonal to the tangent and the normal, which need not be orthogonal to each other.
        skew, along = tx * nx + ty * ny + tz * nz, own[0] * nx + own[1] * ny + own[2] * nz
        square = max(tx * tx + ty * ty + tz * tz - skew * skew, 1e-12)
        x = (own[0] * tx + own[1] * ty + own[2] * tz - skew * along) / square
        y = f[3] * (own[0] * (ny * tz - nz * ty) + own[1] * (nz * tx - nx * tz) + own[2] * (nx * ty - ny * tx)) / square
        z = max(along - skew * x, LEAST_RISE * np.sqrt(x * x + y * y), 1e-30)
        scale = 127.5 / np.sqrt(x * x + y * y + z * z)
        pixels[k, 0], pixels[k, 1], pixels[k, 2] = int(x * scale + 128), int(y * scale + 128), int(z * scale + 128)
        rises[k, 0] = heights[k] * outward[face] / np.sqrt(stretch + 1e-30)
    return pixels, rises
