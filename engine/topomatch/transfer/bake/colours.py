"""Bake the source's base colour into the target's UV layout."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.errors import TopoMatchError, warn
from topomatch.files.images import FIRST_TILE, as_rgb
from topomatch.files.load import MeshLike
from topomatch.files.shading import Shading
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.rays import RayTree
from topomatch.mesh.texels import at_points
from topomatch.result.match import Match
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.shells import Coats, seen_faces
from topomatch.transfer.link import Link
from topomatch_exchange.warning import WarningRecord

NEAR_SURFACE = 0.001  # sqrt(area); within this, a ray along the normal replaces the closest-point search
TILES_NOT_BAKED = WarningRecord(
    "tiles_not_baked",
    "note",
    "Only the UDIM tile 1001 was baked, and the UVs of $object also lie on $details.",
    "To bake each tile, put <UDIM> in the name of the command's --out.",
    mesh="b",
)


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
    layout = replace(Layout.of(link.target, link.target_corners, size), mesh="b")
    faces = np.arange(len(match.b.faces))
    tiles = layout.tiles(faces)
    if not every_tile and (others := [str(tile) for tile in tiles if tile != FIRST_TILE]):
        warn(TILES_NOT_BAKED.about(details=others))
    if not (shading := Shading(link.source, link.source_corners, textures)).has_colours:
        lacks = f" It lacks {', '.join(link.source.left_out)}." if link.source.left_out else ""
        raise TopoMatchError(
            f"The mesh to bake from has no colours. It needs vertex colours, or a texture and a UV map.{lacks}"
        )
    landed = landings(match, seen_faces(link.source, link.source_corners, Coats.of(link.source), "a"))
    images = layout.paint_tiles(
        faces, lambda points: {"colour": shading.colours(landed(points))}, tiles if every_tile else [FIRST_TILE]
    )
    if not images:
        raise TopoMatchError("The UV map of the mesh to bake onto covers no pixel from 0 to 1. Pack its islands there.")
    return {tile: each["colour"] for tile, each in images.items()}


def landings(match: Match, seen: Mask) -> Callable[[Points], Points]:
    """A function from points of B to points of A: the closest on A's ``seen`` faces, once B is wrapped on A."""
    wrapped, rows = match.b.with_vertices(Link.of(match.reversed(), None, None).wrapped), np.flatnonzero(seen)
    skin = match.a if seen.all() else Mesh(match.a.vertices, match.a.faces[seen])
    places, tree = wrapped.vertices[wrapped.faces], RayTree.of(skin, np.empty(0, np.int64))
    normals, reach = wrapped.face_normals, NEAR_SURFACE * np.sqrt(match.a.area)

    def land(points: Points) -> Points:
        origins = at_points(places, points.faces, points.weights)
        found, _ = tree.crossings(origins, normals[points.faces], np.full(len(origins), reach))
        missed: Ints = np.flatnonzero(found.faces < 0)
        closest = closest_points(skin, origins[missed])
        found.faces[missed], found.weights[missed] = closest.faces, closest.weights
        return Points(rows[found.faces], found.weights)

    closest_points(skin, places[0])  # builds its tree before the threads ask for it
    return land
