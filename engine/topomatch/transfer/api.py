"""What can be done with a match. Each works from A to B; ``Match.reversed`` gives the other direction.

``source`` and ``target`` are the matched meshes with their polygons and attributes: paths or ``Model``s.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from topomatch import pipeline
from topomatch.compute.arrays import Floats, rotate
from topomatch.errors import TopoMatchError, warn
from topomatch.files.images import FIRST_TILE, UDIM, as_rgb
from topomatch.files.load import MeshLike, load_model, name_of
from topomatch.files.model import Model
from topomatch.files.shading import Shading
from topomatch.result.match import Match
from topomatch.transfer.attributes import surface_moves, transferred
from topomatch.transfer.bake import baked, uv_tiles
from topomatch.transfer.clean import cleaned
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import fitted_rig
from topomatch.transfer.rigged import has_bridges, rigged


def transfer_data(match: Match, source: MeshLike, target: MeshLike = None, *, influences: int = 0) -> Model:
    """B with A's UVs, materials, colours, weights, keys and skeleton. ``influences`` limits the weights on a vertex."""
    link = Link.of(match, source, target)
    _warn_of_left_out(link.source, link.target)
    if not (link.source.attributes or link.source.skeleton):
        raise TopoMatchError(
            "The source has nothing to transfer. Use a file with UVs or colours, or swap the direction."
        )
    return transferred(link, influences)


def rig(
    source: MeshLike,
    target: MeshLike,
    *,
    match: Match | None = None,
    rest_pose: str = "A",
    influences: int = 4,
    cut: bool = True,
) -> Model:
    """B with A's skeleton, weights and actions, and with all its own data. Without a ``match`` it makes one.

    At rest it stands in A's rest pose or, with ``rest_pose="B"``, as it does now. A scan's false bridges are ``cut``.
    """
    if rest_pose.upper() not in ("A", "B"):
        raise TopoMatchError(f"There is no rest pose {rest_pose!r}. Use A or B.")
    given = load_model(source, "The source")
    if not (given.skeleton and given.with_role("weight")):
        raise TopoMatchError(f"{name_of(source, 'The source')} has no skeleton with weights. Use a rigged file as A.")
    if match is None:
        match = pipeline.match(given, target)
        for warning in match.report["warnings"]:
            warn(warning)
    link = Link.of(match, source, target)
    _warn_of_left_out(link.source, link.target)
    if cut and has_bridges(link):
        model, match = cleaned(link)
        link = Link.of(match, given, model)
    return rigged(link, given.skeleton, rest_pose.upper() == "A", influences)


def wrap(match: Match, source: MeshLike = None, target: MeshLike = None) -> Model:
    """A, with its own polygons, attributes and skeleton, laid on B's surface."""
    link = Link.of(match, source, target)
    _warn_of_left_out(link.source)
    attributes = link.source.attributes
    if link.source.with_role("offset"):
        moves = surface_moves(link)
        attributes = tuple(replace(a, values=rotate(moves, a.values)) if a.role == "offset" else a for a in attributes)
    skeleton = link.source.skeleton and fitted_rig(link, link.source.skeleton).as_it_stands()
    return replace(link.source, vertices=link.wrapped, attributes=attributes, skeleton=skeleton, normals=None)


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


def clean(match: Match, target: MeshLike = None) -> tuple[Model, Match]:
    """B with its false bridges cut, its holes filled and its debris gone, and the match between A and that."""
    link = Link.of(match, None, target)
    _warn_of_left_out(link.target)
    return cleaned(link)


def _warn_of_left_out(*models: Model) -> None:
    if words := [word for model in models for word in model.left_out]:
        warn(f"The result lacks {', '.join(words)}.")
