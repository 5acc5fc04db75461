"""What can be done with a match. Each works from A to B; ``Match.reversed`` gives the other direction.

``source`` and ``target`` are the matched meshes with their polygons and attributes: paths or ``Model``s.
"""

from collections.abc import Sequence
from dataclasses import replace

from topomatch.compute.arrays import Floats, rotate
from topomatch.errors import TopoMatchError
from topomatch.files.load import MeshLike
from topomatch.files.model import Model
from topomatch.result.match import Match
from topomatch.transfer.attributes import surface_moves, transferred
from topomatch.transfer.bake import baked
from topomatch.transfer.clean import cleaned
from topomatch.transfer.link import Link


def transfer_data(match: Match, source: MeshLike, target: MeshLike = None, *, influences: int = 0) -> Model:
    """B with A's UVs, colours, weights, shape keys and skeleton. ``influences`` limits the weights on a vertex."""
    link = Link.of(match, source, target)
    if not (link.source.attributes or link.source.skeleton):
        raise TopoMatchError(
            "The source has nothing to transfer. Use a file with UVs or colours, or swap the direction."
        )
    return transferred(link, influences)


def wrap(match: Match, source: MeshLike = None, target: MeshLike = None) -> Model:
    """A, with its own polygons and attributes, laid on B's surface."""
    link = Link.of(match, source, target)
    attributes = link.source.attributes
    if link.source.with_role("offset"):
        moves = surface_moves(link)
        attributes = tuple(replace(a, values=rotate(moves, a.values)) if a.role == "offset" else a for a in attributes)
    return replace(link.source, vertices=link.wrapped, attributes=attributes, skeleton=None)


def bake(
    match: Match, source: MeshLike, target: MeshLike, *, textures: Sequence[Floats] = (), size: int = 2048
) -> Floats:
    """A's colours in B's UV layout, (size, size, 3). ``textures`` are A's images, top row first, one for each
    value of its face attribute ``material_index``; without any, its vertex colours are baked."""
    return baked(Link.of(match, source, target), textures, size)


def clean(match: Match, target: MeshLike = None) -> tuple[Model, Match]:
    """B with its false bridges cut, its holes filled and its debris gone, and the match between A and that."""
    return cleaned(Link.of(match, None, target))
