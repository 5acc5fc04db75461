"""Shells beside a mesh's skin that a viewer does not see: outline hulls, transparent covers and inner walls.

An outline hull is a swollen copy of a figure that faces inwards. With its backs culled, it shows only round the
silhouette. A face that has no other surface beside it is baked, however it is wound or shaded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, pair_keys, sum_by
from topomatch.errors import warn
from topomatch.files.material import Material
from topomatch.files.model import Model
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams, wrongly_wound
from topomatch.mesh.rays import RayTree
from topomatch_exchange.warning import WarningRecord

DEPTH = 0.03  # sqrt(area); how far from a shell the skin may lie
COINCIDENT = 1e-4  # sqrt(area); surfaces this close are one, such as the two sides of a skirt
NEARLY_ALL = 0.75  # share of an area that counts as all of it, allowing for a hull's creases and for where limbs meet
ALL = 0.95  # least share of an inner wall that has skin above it; the rest pokes through at thin places
EXPOSED = 0.2  # least share of a shell with nothing above it; a lining or an eye's socket has less
SCRAP = 5e-4  # share of the area; a smaller patch, such as a scan's debris, is no shell by itself
CLEAR = 0.02  # a material with a lower alpha is invisible
DARK = 0.05  # an outline's colour has no linear channel above this
OUTLINE_SHELL = WarningRecord(
    "outline_shell",
    "doubt",
    "An inside-out shell ($names) of $object was taken for an outline, and the surface under it was baked.",
    "If it should show, flip its normals.",
)


class Sides(IntEnum):
    """Which sides of its faces a material shows. OBJ and PLY files do not say."""

    NEITHER, FRONT, BACK, BOTH, UNKNOWN = range(5)


@dataclass(frozen=True, eq=False)
class Coats:
    """Each face's material by number; and each material's name, its ``sides``, and whether it is plain dark ``ink``."""

    slots: Ints
    names: list[str]
    sides: Ints
    ink: Mask

    @classmethod
    def of(cls, model: Model) -> "Coats":
        materials, slots = model.material_slots()
        materials = materials or [Material("")]
        ink = [not x.base_texture and x.base_colour[:3].max() <= DARK and not _glows(x) for x in materials]
        sides = np.array([_sides(material) for material in materials])
        return cls(slots[model.polygon_of_triangle], [x.name for x in materials], sides, np.array(ink))


def seen_faces(model: Model, corners: Ints, coats: Coats, side: str = "b") -> Mask:
    """Which of the triangles with these ``corners`` (m, 3) a bake takes. Warns of a choice that may surprise."""
    mesh = weld_seams(Mesh(model.vertices, model.corners[np.sort(corners, axis=1)]))[0]  # wound as the polygons are
    layers = _Layers(mesh, coats, side)
    seen = ~layers.covers()
    return seen & ~layers.inner_walls(seen)


class _Layers:
    """A mesh as patches, each of one piece and one material. All arrays have a row for each face."""

    def __init__(self, mesh: Mesh, coats: Coats, side: str) -> None:
        self._side = side
        self._mesh, self._coats, split = mesh, coats, _split(mesh, coats.slots)
        self._sides, self._ink = coats.sides[coats.slots], coats.ink[coats.slots]
        self._patches, inward = split.pieces, wrongly_wound(split)
        inside_out = self._share(inward) > NEARLY_ALL
        hollow = inside_out & _holds_volume(mesh)  # a patch of a sound solid, such as the underside of a pauldron
        self._inside_out, self._inward = inside_out & ~hollow, inward & ~hollow

    def covers(self) -> Mask:
        """The faces of unseen shells over the skin."""
        sides, ink, areas = self._sides, self._ink, self._mesh.face_areas
        culled = (sides == Sides.NEITHER) | (sides == np.where(self._inside_out, Sides.FRONT, Sides.BACK))
        found = self._shells(culled | self._inside_out & ((sides == Sides.UNKNOWN) | ink), culled)
        body = ~ink & (sides != Sides.NEITHER)
        if not found.any() and areas[self._inside_out & body].sum() > NEARLY_ALL * areas[body].sum():
            return self._shells(~body, culled)  # the figure is all flipped, so its hull faces outwards
        return found

    def _shells(self, suspect: Mask, culled: Mask) -> Mask:
        coats, sides, ink, areas = self._coats, self._sides, self._ink, self._mesh.face_areas
        if suspect.all() or not suspect.any():
            return np.zeros(len(areas), bool)
        extent = float(norm(np.ptp(self._mesh.face_centres, axis=0)) / np.sqrt(self._mesh.area))
        (under, heights), (above, _) = self._probe(
            suspect, ~suspect, (-DEPTH, COINCIDENT), (COINCIDENT, extent + DEPTH)
        )
        hull = self._share(self._wraps(under, ~suspect)) > 0.5
        shell = (culled | hull) & (self._share(under >= 0) > 0.5)
        shell &= (self._share(above < 0) > EXPOSED) | (sides == Sides.NEITHER)
        shell &= np.bincount(self._patches, areas)[self._patches] > SCRAP * self._mesh.area
        toon = hull | ink | (self._share(hull, coats.slots) > 0.5)
        expected = np.select([sides == Sides.FRONT, sides == Sides.UNKNOWN], [toon, ink], sides != Sides.BOTH)
        if (odd := shell & ~expected & (self._share(heights < -COINCIDENT) > 0.5)).any():
            names = [coats.names[k] or "no material" for k in np.unique(coats.slots[odd])]
            warn(OUTLINE_SHELL.about(mesh=self._side, names=names))
        # The scraps and the hidden parts of an outline go with the rest of its material.
        outline = self._share(shell | (under >= 0) & (hull | ink), coats.slots) > NEARLY_ALL
        unseen = shell | outline & (self._share(shell, coats.slots) > 0)
        return shell if unseen.all() else unseen

    def inner_walls(self, seen: Mask) -> Mask:
        """The faces of inside-out shells just under all of a piece of skin, as Solidify makes in a closed mesh."""
        walls, skin = seen & self._inside_out, seen & ~self._inside_out
        if not (walls.any() and skin.any()):
            return np.zeros(len(seen), bool)
        ((above, _),) = self._probe(walls, skin, (COINCIDENT, DEPTH))
        return (above >= 0) & (self._share(self._wraps(above, skin)) > ALL)

    def _share(self, chosen: Mask, groups: Ints | None = None) -> Floats:
        """How much of the area of each face's patch, or of its group, is chosen."""
        groups, areas = self._patches if groups is None else groups, self._mesh.face_areas
        return (np.bincount(groups, areas * chosen) / (np.bincount(groups, areas) + 1e-300))[groups]

    def _wraps(self, partners: Ints, skin: Mask) -> Mask:
        """The faces whose ``partners`` lie on a piece that they cover nearly whole. A garment covers only a part."""
        pieces, areas, found = self._mesh.pieces, self._mesh.face_areas, partners >= 0
        bare = np.bincount(pieces, areas * skin)
        wrapped = np.bincount(pieces[partners[found]], areas[found], len(bare)) > NEARLY_ALL * bare
        return found & wrapped[pieces[partners]]

    def _probe(self, asked: Mask, skin: Mask, *spans: tuple[float, float]) -> Iterator[tuple[Ints, Floats]]:
        """For each span of heights over the ``asked`` faces, in sqrt(area): the skin's face or -1, and its height."""
        mesh, rows, size = self._mesh, np.flatnonzero(skin), np.sqrt(self._mesh.area)
        tree = RayTree.of(Mesh(mesh.vertices, mesh.faces[rows]), np.flatnonzero(self._inward[rows]))
        centres, outwards = (
            mesh.face_centres[asked],
            (np.where(self._inward, -1, 1)[:, None] * mesh.face_normals)[asked],
        )
        for low, high in spans:
            middle, reaches = size * (low + high) / 2, np.full(len(centres), size * (high - low) / 2)
            found, steps = tree.crossings(centres + middle * outwards, outwards, reaches)
            faces, heights = np.full(len(asked), -1), np.zeros(len(asked))
            faces[asked], heights[asked] = np.where(found.faces < 0, -1, rows[found.faces]), (middle + steps) / size
            yield faces, heights


def _split(mesh: Mesh, slots: Ints) -> Mesh:
    """The mesh cut apart along material borders, since the rim of a Solidify modifier joins a hull to its skin."""
    if not np.ptp(slots):
        return mesh
    count = len(mesh.vertices)
    keys, faces = np.unique(pair_keys(slots[:, None], mesh.faces, count), return_inverse=True)
    return Mesh(mesh.vertices[keys % count], faces.reshape(-1, 3))


def _holds_volume(mesh: Mesh) -> Mask:
    """The faces of the pieces that enclose a positive volume, as they are wound."""
    areas = np.bincount(mesh.pieces, mesh.face_areas) + 1e-300
    centres = sum_by(mesh.pieces, mesh.face_centres * mesh.face_areas[:, None], len(areas)) / areas[:, None]
    return (np.bincount(mesh.pieces, dot(mesh.face_centres - centres[mesh.pieces], mesh.area_vectors)) > 0)[mesh.pieces]


def _sides(material: Material) -> Sides:
    gltf = material.gltf
    least = {"BLEND": CLEAR, "MASK": gltf.get("alphaCutoff", 0.5)}.get(gltf.get("alphaMode", ""), -np.inf)
    if material.base_colour[3] < least:
        return Sides.NEITHER
    if material.mtl or not gltf:
        return Sides.UNKNOWN
    return Sides.BOTH if gltf.get("doubleSided") else Sides.FRONT


def _glows(material: Material) -> bool:
    """Whether the material emits light. An unlit texture may be all in the emission, over a black base colour."""
    return bool(max(material.gltf.get("emissiveFactor", [0])) > DARK)
