"""Lay A's own vertices on B's surface. docs/method.md explains each step."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, rotate
from topomatch.errors import TopoMatchError
from topomatch.mesh.closest import closest_in_features
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.manifold import weld_seams, wind_outwards
from topomatch.result.carry import local_similarities
from topomatch.result.match import Match
from topomatch.result.template import Skin
from topomatch.transfer.wrap.anatomy import Anatomy
from topomatch.transfer.wrap.followers import Placing, place_followers
from topomatch.transfer.wrap.surface import Registration

NORMAL_LENGTH = 0.004  # sqrt(area)
BROAD = 0.06  # sqrt(area) over which the skin's turn and growth are averaged for all that follows it


@dataclass(frozen=True)
class Wrapping:
    """A wrap's options."""

    symmetric: bool = False
    smoothness: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.smoothness <= 1:
            raise TopoMatchError(f"The smoothness cannot be {self.smoothness}. Use 0 to 1.")


@dataclass(frozen=True, eq=False)
class Wrap:
    """A mesh's ``vertices`` on the target. In its ``anatomy`` each of them is welded to its entry of ``leaders``."""

    vertices: Floats
    anatomy: Anatomy
    leaders: Ints


def wrap_of(match: Match, smoothness: float = 0.0) -> Wrap:
    """A on B, without what is masked out of B."""
    target = Mesh(match.b.vertices, match.b.faces[(match.confidence_b > 0)[match.b.faces].any(axis=1)])
    return lay_on_target(match.a, match.skin_a, target, match.confidence_a == 0, smoothness)


def lay_on_target(given: Mesh, its_skin: Skin, target: Mesh, missing: Mask, smoothness: float = 0.0) -> Wrap:
    """The given mesh on the target, on which its skin is posed. The ``missing`` vertices have no place there."""
    before, after = Frame.of(its_skin.seen), Frame.of(its_skin.seen.with_vertices(its_skin.posed))
    skin = Skin(before.to_unit(its_skin.rest), (its_skin.posed - after.origin) / after.size, its_skin.origins)
    whole, leaders = weld_seams(given)
    anatomy = Anatomy.of(before.to_unit(wind_outwards(whole)), skin.seen, missing)
    mesh, count = anatomy.mesh, len(leaders)

    outside, vertices = mesh.part(~mesh.faces_with(~anatomy.outer[mesh.faces.ravel()]))
    registration = Registration(outside, _goals(skin, outside), np.searchsorted(vertices, anatomy.slits))
    placing = Placing(anatomy, np.zeros((count, 3)), np.zeros((count, 3, 3)))
    placing.points[vertices] = registration.register(after.to_unit(wind_outwards(weld_seams(target)[0])), smoothness)
    placing.moves[vertices] = registration.gradients(BROAD).similar(placing.points[vertices])
    place_followers(placing)
    return Wrap(after.from_unit(mesh.with_vertices(placing.points)).vertices[leaders], anatomy, leaders)


def _goals(skin: Skin, outside: Mesh) -> Floats:
    """Where the skin takes each vertex. Normals tell a lip from the other one, which it touches."""
    rest = skin.rest
    own = Mesh(rest.vertices, rest.faces[np.isin(skin.origins, (Origin.SEEN, Origin.INNER))[rest.faces].all(axis=1)])
    features, queries = (np.c_[x.vertices, NORMAL_LENGTH * x.normals] for x in (rest, outside))
    feet = closest_in_features(own.faces, features, queries)
    moves = feet.read(own, local_similarities(rest.edges, rest.vertices, skin.posed))
    return feet.read(own, skin.posed) + rotate(moves, outside.vertices - feet.positions(own))
