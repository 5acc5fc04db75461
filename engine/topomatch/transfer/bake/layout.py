"""A UV layout as texels: its UDIM tiles, its overlaps, and painting one tile."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.compute.threads import in_parallel
from topomatch.errors import TopoMatchError, warn
from topomatch.files.images import FIRST_TILE
from topomatch.files.model import Model
from topomatch.files.shading import tile_numbers
from topomatch.mesh.core import Points
from topomatch.mesh.texels import nearest_covered, owners, texel_weights
from topomatch_exchange.warning import WarningRecord

SIZES = (16, 8192)  # pixels
STRIP_TEXELS = 65_536  # texels that one thread paints at a time; few enough to stay in the processor's cache
# Share of the texels that may be covered twice, as by a few folded faces, and not count as overlap.
TEXEL_OVERLAP = 0.005
MOST_TEXELS = 2e9  # on one tile; more would take minutes, and only a mesh that is not unwrapped has them
COARSE = 256  # pixels; the size at which groups of faces are tested for overlap
OVERLAPPING_UVS = WarningRecord(
    "overlapping_uvs",
    "doubt",
    "$details of the UV layout of $object lies on top of other faces, and shows their picture.",
    "Unless that is meant, pack the islands so that none overlap.",
)


@dataclass(frozen=True, eq=False)
class Layout:
    """The ``uvs`` (m, 3, 2) of triangles in tiles of ``size`` pixels. With ``repeat``, all tiles are the first.

    ``mesh`` is the side of the pair that it belongs to.
    """

    uvs: Floats
    size: int
    repeat: bool = False
    mesh: str = "a"

    @classmethod
    def of(cls, model: Model, corners: Ints, size: int) -> "Layout":
        """The layout of the model's first UV map, for the triangles with these ``corners`` (m, 3)."""
        if not (layers := model.with_role("uv")):
            raise TopoMatchError("The mesh to bake onto has no UV map. Unwrap it, or bake in the other direction.")
        if not (isinstance(size, int | np.integer) and SIZES[0] <= size <= SIZES[1]):
            raise TopoMatchError(f"A texture cannot be {size} pixels wide. Use {SIZES[0]} to {SIZES[1]}.")
        layout = cls(np.nan_to_num(layers[0].values[corners].astype(np.float64), posinf=0, neginf=0), int(size))
        if layout.loads.max() > MOST_TEXELS:
            raise TopoMatchError(
                f"The UV map of the mesh to bake onto covers its image {layout.loads.max() / size**2:,.0f} times over. "
                "Unwrap it."
            )
        return layout

    @cached_property
    def counts(self) -> Floats:
        """Each triangle's area in texels."""
        (a, b), (c, d) = (self.uvs[:, 1:] - self.uvs[:, :1]).transpose(1, 2, 0)
        return np.abs(a * d - b * c) / 2 * self.size**2

    @cached_property
    def tile_of(self) -> Ints:
        """Each triangle's UDIM tile, or 0 if it lies on none."""
        return np.full(len(self.uvs), FIRST_TILE) if self.repeat else tile_numbers(self.uvs.mean(axis=1))

    @property
    def loads(self) -> Floats:
        """For each triangle, the area in texels of all that lie on its tile."""
        return np.bincount(self.tile_of, self.counts)[self.tile_of]

    def tiles(self, faces: Ints) -> list[int]:
        """The tiles on which these faces lie."""
        return [tile for tile in np.unique(self.tile_of[faces]).tolist() if tile]

    def wrap_to_grid(self, faces: Ints) -> "Layout":
        """The layout with ``repeat`` set if these faces cover a texel or more outside the UDIM grid."""
        return replace(self, repeat=self.counts[faces][self.tile_of[faces] == 0].sum() >= 1)

    def pixels(self, tile: int) -> Floats:
        """The corners as columns and rows of a tile, bottom row first."""
        cells = np.floor(self.uvs.mean(axis=1, keepdims=True)) if self.repeat else divmod(tile - FIRST_TILE, 10)[::-1]
        return (self.uvs - cells) * self.size - 0.5

    def paint_tiles(
        self, faces: Ints, paint: Callable[[Points], dict[str, Floats]], tiles: list[int]
    ) -> dict[int, dict[str, Floats]]:
        """For each tile that the faces cover, images (size, size, c), top row first, of what ``paint`` gives.

        The space between islands takes the nearest one's values. Warns if the faces overlap.
        """
        images, covered, overlaps = {}, 0, 0
        for tile in tiles:
            pixels = self.pixels(tile)
            owner, twice = owners(pixels, faces, self.size, self.repeat)
            if count := int((owner >= 0).sum()):
                images[tile], covered, overlaps = _paint_tile(pixels, owner, paint), covered + count, overlaps + twice
        if overlaps > TEXEL_OVERLAP * covered:
            warn(OVERLAPPING_UVS.about(mesh=self.mesh, details=[f"{overlaps / (covered + overlaps):.0%}"]))
        return images

    def texture_sets(self, groups: Ints) -> Ints:
        """Each face's set of images, or -1 for a face of group -1. Groups share a set unless their UVs overlap."""
        sets, taken = np.full(len(groups), -1), list[Ints]()
        for group in np.unique(groups[groups >= 0]):
            faces = np.flatnonzero(groups == group)
            coarse = Layout(self.uvs[faces], COARSE, self.wrap_to_grid(faces).repeat)
            own, texels = np.arange(len(faces)), [np.empty(0, np.int64)]
            for tile in coarse.tiles(own):
                covered = owners(coarse.pixels(tile), own, COARSE, coarse.repeat)[0] >= 0
                texels.append(tile * COARSE**2 + np.flatnonzero(covered))
            mine = np.concatenate(texels)
            clear = (np.isin(mine, other).sum() <= TEXEL_OVERLAP * min(len(mine), len(other)) for other in taken)
            if (number := next((k for k, free in enumerate(clear) if free), len(taken))) == len(taken):
                taken.append(texels[0])
            sets[faces], taken[number] = number, np.r_[taken[number], mine]
        return sets


def _paint_tile(pixels: Floats, owner: Ints, paint: Callable[[Points], dict[str, Floats]]) -> dict[str, Floats]:
    size, flat = len(owner), owner.ravel()
    images: dict[str, Floats] = {}

    def paint_strip(start: int) -> None:
        if len(texels := start + np.flatnonzero(flat[start : start + STRIP_TEXELS] >= 0)):
            faces = flat[texels].astype(np.int64)
            for name, values in paint(Points(faces, texel_weights(pixels, faces, texels, size))).items():
                image = images.setdefault(name, np.empty((size * size, values.shape[1]), values.dtype))
                _rows(image)[texels] = _rows(np.ascontiguousarray(values))

    in_parallel(paint_strip, range(0, size * size, STRIP_TEXELS))
    nearest = nearest_covered(owner).reshape(size, size)[::-1]
    return dict(zip(images, in_parallel(lambda image: image.take(nearest, axis=0), images.values()), strict=True))


def _rows(values: Floats) -> Floats:
    """Each row as one item, which numpy moves several times faster."""
    return values.view(f"V{values.strides[0]}").ravel()
