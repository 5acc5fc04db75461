"""Bake the source's base colour into the target's UV layout."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError, warn
from topomatch.files.images import FIRST_TILE, UDIM, as_rgb
from topomatch.files.load import MeshLike
from topomatch.files.model import Model
from topomatch.files.shading import Shading, tile_numbers
from topomatch.mesh.closest import closest_points
from topomatch.mesh.raster import paint
from topomatch.result.match import Match
from topomatch.transfer.link import Link
from topomatch.transfer.wrap import wrap_vertices

SIZES = (16, 8192)  # pixels
CHUNK = 2_000_000  # texels looked up at a time


def bake(
    match: Match, source: MeshLike, target: MeshLike, *, textures: Sequence[Floats] = (), size: int = 2048
) -> Floats:
    """A's base colour in B's UV layout, (size, size, 3).

    ``textures`` replace the images of A's materials: one for each, top row first.
    """
    return bake_tiles(match, source, target, [as_rgb(image) for image in textures], size, False)[FIRST_TILE]


def bake_tiles(
    match: Match, source: MeshLike, target: MeshLike, textures: Sequence[Floats | Path], size: int, every_tile: bool
) -> dict[int, Floats]:
    """``bake`` by UDIM tile: for all that B's UVs lie on, or for the first alone."""
    link = Link.of(match, source, target)
    tiles = uv_tiles(link.target)
    if not every_tile and (others := [str(tile) for tile in tiles if tile != FIRST_TILE]):
        warn(
            f"Only the UDIM tile {FIRST_TILE} was baked, and the UVs also lie on {', '.join(others)}. "
            f"To bake each tile, put {UDIM} in the name of the command's --out."
        )
    if not (shading := Shading(link.source, link.source_corners, textures)).has_colours:
        lacks = f" It lacks {', '.join(link.source.left_out)}." if link.source.left_out else ""
        raise TopoMatchError(
            f"The mesh to bake from has no colours. It needs vertex colours, or a texture and a UV map.{lacks}"
        )
    return baked(link, shading, size, tiles if every_tile else [FIRST_TILE])


def uv_tiles(model: Model) -> list[int]:
    """The UDIM tiles on which the faces of the first UV map lie."""
    if not (layouts := model.with_role("uv")):
        raise TopoMatchError("The mesh to bake onto has no UV map. Unwrap it, or bake in the other direction.")
    tiles = tile_numbers(layouts[0].values[model.triangle_corners()].mean(axis=1))
    return np.unique(tiles[tiles > 0]).tolist()


def baked(link: Link, shading: Shading, size: int, tiles: list[int]) -> dict[int, Floats]:
    """RGB (size, size, 3) for each tile, top row first. The space between islands takes the nearest one's colour."""
    from scipy.ndimage import distance_transform_edt

    if not SIZES[0] <= size <= SIZES[1]:
        raise TopoMatchError(f"A texture cannot be {size} pixels wide. Use {SIZES[0]} to {SIZES[1]}.")
    match, corners, images = link.match, link.target_corners.ravel(), {}
    uvs, faces = link.target.with_role("uv")[0].values[corners], np.arange(len(corners)).reshape(-1, 3)
    places = wrap_vertices(match.reversed())[match.b.faces.ravel()]
    for tile in tiles:
        pixels = np.c_[(uvs - divmod(tile - FIRST_TILE, 10)[::-1]) * size - 0.5, np.zeros(len(corners))]
        image, depth = paint(np.nan_to_num(pixels), faces, places, np.ones(len(faces)), size)
        if (covered := depth == 0).any():
            chunks = np.array_split(image[covered], 1 + covered.sum() // CHUNK)
            image[covered] = np.concatenate([shading.colours(closest_points(match.a, chunk)) for chunk in chunks])
            nearest = distance_transform_edt(~covered, return_distances=False, return_indices=True)
            images[tile] = image[tuple(nearest)][::-1]
    if not images:
        raise TopoMatchError("The UV map of the mesh to bake onto covers no pixel from 0 to 1. Pack its islands there.")
    return images
