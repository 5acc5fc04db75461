"""The base colour that a model shows at any of its points."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.errors import warn
from topomatch.files.images import FIRST_TILE, UDIM, load_texels, tile_path
from topomatch.files.material import CLAMP, MIRROR, REPEAT, Material, slot_layout
from topomatch.files.model import Model
from topomatch.mesh.core import Points
from topomatch.mesh.texels import at_points
from topomatch_exchange.colours import to_linear, to_srgb
from topomatch_exchange.warning import WarningRecord

RGB = (0, 1, 2)
TEXTURE_COUNT = WarningRecord(
    "texture_count",
    "doubt",
    "$details textures were given for the materials $names.",
    "Give one for each, in that order.",
)
UNDEFINED_MATERIALS = WarningRecord(
    "undefined_materials",
    "note",
    "No library defines the materials $names, so any textures of theirs were not read.",
    "Put their .mtl file beside the mesh.",
)


class Shading:
    """Each face shows its material's texture, or else its vertex colours, or else its material's plain colour.

    Points lie on triangles whose ``corners`` (m, 3) are corners of the model.
    ``textures`` stand in for the materials' own, in their order. The last one also serves any further materials.
    ``slots`` gives each triangle's number in ``materials``.
    """

    def __init__(self, source: Model, corners: Ints, textures: Sequence[Floats | Path] = ()) -> None:
        self._source, self._corners, self._textures, self._load = source, corners, textures, cache(load_texels)
        self.materials, slots = source.material_slots()
        if numbers := source.face_attribute("material_index"):
            self.materials, slots = [], numbers.values.astype(np.int64).clip(min=0)
        self.materials = self.materials or [Material("")] * (slots.max() + 1)
        self.slots, self.has_uvs = slots[source.polygon_of_triangle], bool(source.with_role("uv"))
        self._layouts, self._loading = dict[tuple[int, bytes], Floats](), Lock()
        textured = bool(textures) or any(material.base_texture for material in self.materials)
        plain = source.with_role("colour") or any(material.gltf for material in self.materials)
        self.has_colours = self.has_uvs if textured else bool(plain)
        if len(textures) > 1 and not numbers and len(textures) != len(self.materials):
            names = [material.name or "none" for material in self.materials]
            warn(TEXTURE_COUNT.about(names=names, details=[str(len(textures))]))
        if self.has_colours and not textures and (unknown := [m.name for m in self.materials if m.name and not m.gltf]):
            warn(UNDEFINED_MATERIALS.about(names=unknown))

    def by_material(self, points: Points) -> list[tuple[int, Any]]:
        """The points grouped by material, as pairs of a material's number and an index into the points."""
        slots = self.slots[points.faces]
        used = np.flatnonzero(np.bincount(slots)).tolist()
        return [(slot, slots == slot if len(used) > 1 else slice(None)) for slot in used]

    def colours(self, points: Points) -> Floats:
        """sRGB (k, 3) at points of the source."""
        colours = np.empty((len(points.faces), 3))
        for slot, rows in self.by_material(points):
            colours[rows] = self._of_material(slot, points[rows])
        return colours

    def uv_layer(self, number: int) -> Floats:
        layers = self._source.with_role("uv")
        return layers[min(number, len(layers) - 1)].values

    def texels(self, material: Material, slot: dict[str, Any], points: Points, columns: tuple[int, ...]) -> Floats:
        """Some columns of the RGBA that a material's texture slot has at the points."""
        texture = material.textures[slot["index"]]
        return self._sample_texture(texture.source, self._uvs(slot, points), texture.sampler, columns)

    def mean_colour(self, material: Material, slot: dict[str, Any], columns: tuple[int, ...] = RGB) -> Floats:
        """The mean colour of a texture slot's image, or of its first tile."""
        texture, grid = material.textures[slot["index"]], (np.indices((64, 64)).reshape(2, -1).T + 0.5) / 64
        return self._sample_texture(texture.source, grid, texture.sampler, columns).mean(axis=0).round(6)

    def _of_material(self, number: int, points: Points) -> Floats:
        material = self.materials[number]
        factor, slot = material.base_colour[:3], material.base_texture if self.has_uvs else None
        if self._textures:
            image = self._textures[min(number, len(self._textures) - 1)]
            sampler = material.textures[slot["index"]].sampler if slot else {}
            return self._sample_texture(image, self._uvs(slot or {}, points), sampler, RGB)
        painted = self._vertex_colours(points) if slot is None or material.tinted else None
        if slot is None:
            if painted is None:
                return to_srgb(factor)
            return to_srgb(factor * to_linear(painted)) if material.tinted else painted
        colours = self.texels(material, slot, points, RGB)
        if painted is None and (factor == 1).all():
            return colours
        return to_srgb(to_linear(colours) * factor * (1 if painted is None else to_linear(painted)))

    def _vertex_colours(self, points: Points) -> Floats | None:
        return None if self._paint is None else at_points(self._paint, points.faces, points.weights)

    @cached_property
    def _paint(self) -> Floats | None:
        """The vertex colours at the triangles' corners."""
        source = self._source
        if not (layers := source.with_role("colour")):
            return None
        rows = {"point": source.corners, "corner": np.arange(len(source.corners)), "face": source.polygon_of_corner}
        return np.ascontiguousarray(layers[0].values[rows[layers[0].domain][self._corners], :3], np.float64)

    def _uvs(self, slot: dict[str, Any], points: Points) -> Floats:
        layer, matrix = slot_layout(slot)
        if (key := (layer, matrix.tobytes())) not in self._layouts:
            self._layouts[key] = np.nan_to_num(self.uv_layer(layer)[self._corners] @ matrix[:, :2].T + matrix[:, 2])
        return at_points(self._layouts[key], points.faces, points.weights)

    def _sample_texture(
        self, image: Floats | Path | bytes, uvs: Floats, sampler: dict[str, int], columns: tuple[int, ...]
    ) -> Floats:
        if not (isinstance(image, Path) and UDIM in image.name):
            with self._loading:
                pixels = self._load(image) if isinstance(image, Path | bytes) else image
            return bilinear(pixels, uvs, sampler.get("wrapS", REPEAT), sampler.get("wrapT", REPEAT), np.array(columns))
        tiles, colours = np.maximum(tile_numbers(uvs), FIRST_TILE), np.empty((len(uvs), len(columns)))
        for tile in np.unique(tiles).tolist():
            within, clamped = uvs[tiles == tile] - divmod(tile - FIRST_TILE, 10)[::-1], {"wrapS": CLAMP, "wrapT": CLAMP}
            colours[tiles == tile] = self._sample_texture(tile_path(image, tile), within, clamped, columns)
        return colours


def tile_numbers(uvs: Floats) -> Ints:
    """The UDIM tile of each point, or 0 if it lies on none."""
    u, v = np.floor(np.nan_to_num(uvs).clip(-1, 100)).astype(np.int64).T
    return np.where((u >= 0) & (u < 10) & (v >= 0) & (v < 100), FIRST_TILE + u + 10 * v, 0)


def bilinear(image: Floats | Ints, uvs: Floats, wrap_u: int, wrap_v: int, columns: Ints) -> Floats:
    """Sample the channels ``columns`` of an image at ``uvs`` (k, 2), as fractions (k, c).

    The image holds fractions or bytes, top row first. A channel that it lacks reads as 1.
    """
    return _bilinear(image, 255.0 if image.dtype == np.uint8 else 1.0, uvs, wrap_u, wrap_v, columns)


@kernel
def _bilinear(image: Floats, white: float, uvs: Floats, wrap_u: int, wrap_v: int, columns: Ints) -> Floats:
    values = np.ones((len(uvs), len(columns)))
    for k in range(len(uvs)):
        left, right, across = _neighbours(uvs[k, 0], image.shape[1], wrap_u)
        top, bottom, down = _neighbours(1 - uvs[k, 1], len(image), wrap_v)
        for j, c in enumerate(columns):
            if c < image.shape[2]:
                upper = (1 - across) * image[top, left, c] + across * image[top, right, c]
                lower = (1 - across) * image[bottom, left, c] + across * image[bottom, right, c]
                values[k, j] = ((1 - down) * upper + down * lower) / white
    return values


@inline_kernel
def _neighbours(share: float, size: int, wrap: int) -> tuple[int, int, float]:
    """The two pixels on either side of a place along an image, and the second one's weight."""
    share = min(max(share, -1e9), 1e9)
    if wrap == MIRROR:
        share = 1 - abs(share - 2 * np.floor(share / 2) - 1)
    if wrap in (CLAMP, MIRROR):
        pixel = min(max(share * size - 0.5, 0.0), size - 1.0)
        return int(pixel), min(int(pixel) + 1, size - 1), pixel - int(pixel)
    pixel = (share - np.floor(share)) * size + 0.5
    return int(pixel) - 1 if pixel >= 1 else size - 1, int(pixel) if pixel < size else 0, pixel - int(pixel)
