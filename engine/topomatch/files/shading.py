"""The base colour that a model shows at any of its points."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import warn
from topomatch.files.colours import to_linear, to_srgb
from topomatch.files.images import FIRST_TILE, UDIM, load_image, tile_path
from topomatch.files.material import CLAMP, MIRROR, Material, slot_layout
from topomatch.files.model import Model, blended
from topomatch.mesh.core import Points


class Shading:
    """Each face shows its material's texture, or else its vertex colours, or else its material's plain colour.

    Points lie on triangles whose ``corners`` (m, 3) are corners of the model.
    ``textures`` stand in for the materials' own, in their order. The last one also serves any further materials.
    """

    def __init__(self, source: Model, corners: Ints, textures: Sequence[Floats | Path] = ()) -> None:
        self._source, self._corners, self._textures, self._load = source, corners, textures, cache(load_image)
        self._materials, self._slots = source.material_slots()
        if numbers := source.face_attribute("material_index"):
            self._materials, self._slots = [], numbers.values.astype(np.int64).clip(min=0)
        self._materials = self._materials or [Material("")] * (self._slots.max() + 1)
        textured = bool(textures) or any(material.base_texture for material in self._materials)
        plain = source.with_role("colour") or any(material.gltf for material in self._materials)
        self.has_colours = bool(source.with_role("uv") if textured else plain)
        if len(textures) > 1 and not numbers and len(textures) != len(self._materials):
            names = ", ".join(material.name or "none" for material in self._materials)
            warn(f"{len(textures)} textures were given for these materials: {names}. Give one for each, in that order.")
        if (
            self.has_colours
            and not textures
            and (unknown := [m.name for m in self._materials if m.name and not m.gltf])
        ):
            warn(f"No library defines the materials {', '.join(unknown)}, so any textures of theirs were not read.")

    def colours(self, points: Points) -> Floats:
        """sRGB (k, 3) at points of the source."""
        slots = self._slots[self._source.polygon_of_triangle[points.faces]]
        colours = np.empty((len(slots), 3))
        for slot in np.unique(slots):
            colours[slots == slot] = self._of_material(slot, points[slots == slot])
        return colours

    def _of_material(self, number: int, points: Points) -> Floats:
        material, painted = self._materials[number], self._vertex_colours(points)
        factor, slot = material.base_colour[:3], material.base_texture
        if slot is None and not self._textures:
            if painted is None:
                return to_srgb(factor)
            return to_srgb(factor * to_linear(painted)) if material.tinted else painted
        layer, matrix = slot_layout(slot or {})
        layers = self._source.with_role("uv")
        uvs = self._read(points, layers[min(layer, len(layers) - 1)].values) @ matrix[:, :2].T + matrix[:, 2]
        texture = material.textures[slot["index"]] if slot else None
        image = (
            self._textures[min(number, len(self._textures) - 1)] if self._textures or not texture else texture.source
        )
        colours = self._sampled(image, np.nan_to_num(uvs), texture.sampler if texture else {})
        if self._textures:
            return colours
        return to_srgb(
            to_linear(colours) * factor * (to_linear(painted) if material.tinted and painted is not None else 1)
        )

    def _vertex_colours(self, points: Points) -> Floats | None:
        source = self._source
        if not (layers := source.with_role("colour")):
            return None
        values = layers[0].values[:, :3].astype(float)
        if layers[0].domain == "face":
            return values[source.polygon_of_triangle[points.faces]]
        return self._read(points, values[source.corners] if layers[0].domain == "point" else values)

    def _read(self, points: Points, corner_values: Floats) -> Floats:
        return blended(corner_values, self._corners[points.faces], points.weights)

    def _sampled(self, image: Floats | Path | bytes, uvs: Floats, sampler: dict[str, int]) -> Floats:
        if not (isinstance(image, Path) and UDIM in image.name):
            return _bilinear(self._load(image) if isinstance(image, Path | bytes) else image, uvs, sampler)
        tiles, colours = np.maximum(tile_numbers(uvs), FIRST_TILE), np.empty((len(uvs), 3))
        for tile in np.unique(tiles).tolist():
            within = uvs[tiles == tile] - divmod(tile - FIRST_TILE, 10)[::-1]
            colours[tiles == tile] = self._sampled(tile_path(image, tile), within, {"wrapS": CLAMP, "wrapT": CLAMP})
        return colours


def tile_numbers(uvs: Floats) -> Ints:
    """The UDIM tile of each point, or 0 if it lies on none."""
    u, v = np.floor(np.nan_to_num(uvs).clip(-1, 100)).astype(np.int64).T
    return np.where((u >= 0) & (u < 10) & (v >= 0) & (v < 100), FIRST_TILE + u + 10 * v, 0)


def _bilinear(image: Floats, uvs: Floats, sampler: dict[str, int]) -> Floats:
    from scipy.ndimage import map_coordinates

    where = []
    for share, size, wrap in ((1 - uvs[:, 1], len(image), "wrapT"), (uvs[:, 0], image.shape[1], "wrapS")):
        pixels = (1 - np.abs(share % 2 - 1) if sampler.get(wrap) == MIRROR else share) * size - 0.5
        where.append(pixels.clip(0, size - 1) if sampler.get(wrap) in (CLAMP, MIRROR) else pixels)
    return np.column_stack([map_coordinates(image[:, :, c], where, order=1, mode="grid-wrap") for c in range(3)])
