"""Bake the source's texture or vertex colours into the target's UV layout."""

from collections.abc import Sequence

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Points
from topomatch.mesh.raster import paint
from topomatch.transfer.link import Link
from topomatch.transfer.uvs import read_corners
from topomatch.transfer.wrap import wrap_vertices

SIZES = (16, 8192)  # pixels
CHUNK = 2_000_000  # texels looked up at a time


def baked(link: Link, textures: Sequence[Floats], size: int) -> Floats:
    """RGB (size, size, 3), top row first. The space between islands takes the nearest island's colour."""
    from scipy.ndimage import distance_transform_edt

    if not SIZES[0] <= size <= SIZES[1]:
        raise TopoMatchError(f"A texture cannot be {size} pixels wide. Use {SIZES[0]} to {SIZES[1]}.")
    if not (layouts := link.target.with_role("uv")):
        raise TopoMatchError("The mesh to bake onto has no UV map. Unwrap it, or bake in the other direction.")
    if not link.source.with_role("uv" if textures else "colour"):
        raise TopoMatchError(
            "The mesh to bake from has no colours. It needs vertex colours, or a texture and a UV map."
        )
    match, corners = link.match, link.target_corners.ravel()
    pixels = np.c_[layouts[0].values[corners] * size - 0.5, np.zeros(len(corners))]
    places = wrap_vertices(match.reversed())[match.b.faces.ravel()]
    image, depth = paint(pixels, np.arange(len(corners)).reshape(-1, 3), places, np.ones(len(corners) // 3), size)
    if not (covered := depth == 0).any():
        raise TopoMatchError("The UV map of the mesh to bake onto covers no pixel from 0 to 1. Pack its islands there.")
    chunks = np.array_split(image[covered], 1 + covered.sum() // CHUNK)
    image[covered] = np.concatenate([_colours(link, closest_points(match.a, chunk), textures) for chunk in chunks])
    return image[tuple(distance_transform_edt(~covered, return_distances=False, return_indices=True))][::-1]


def _colours(link: Link, points: Points, textures: Sequence[Floats]) -> Floats:
    from scipy.ndimage import map_coordinates

    source = link.source
    polygons = source.polygon_of_triangle[points.faces]
    if not textures:
        colours = source.with_role("colour")[0]
        values = colours.values[:, :3].astype(float)
        if colours.domain == "face":
            return values[polygons]
        return points.read(link.match.a, values) if colours.domain == "point" else read_corners(link, points, values)
    uvs, result = read_corners(link, points, source.with_role("uv")[0].values), np.empty((len(polygons), 3))
    slots = next((a.values[polygons] for a in source.attributes if a.name == "material_index"), np.zeros(len(polygons)))
    for slot, texture in enumerate(textures):
        mine = np.minimum(slots, len(textures) - 1) == slot
        where = (1 - uvs[mine, 1]) * len(texture) - 0.5, uvs[mine, 0] * texture.shape[1] - 0.5
        for channel in range(3):
            result[mine, channel] = map_coordinates(texture[:, :, channel], where, order=1, mode="grid-wrap")
    return result
