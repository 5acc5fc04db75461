"""A match together with the two models that it is used on, checked to be the meshes that were matched."""

from dataclasses import dataclass, field

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm, pair_keys
from topomatch.compute.caching import cached_property
from topomatch.errors import TopoMatchError, warn
from topomatch.files.load import MeshLike, load_model, name_of
from topomatch.files.model import Model
from topomatch.mesh.core import Mesh, Points
from topomatch.result.match import Match
from topomatch.transfer.wrap import Wrap, Wrapping, wrap_of
from topomatch.transfer.wrap.inverse import points_under
from topomatch.transfer.wrap.symmetry import symmetrise_wrap
from topomatch_exchange.mirror import Mirror
from topomatch_exchange.warning import WarningRecord

RESHAPED = 0.02  # sqrt(area); how far the target may have changed other than by moving, turning and scaling
RESHAPED_TARGET = WarningRecord(
    "reshaped",
    "wrong",
    "$object has another shape or pose than when it was matched, so the result may lie off it.",
    "Match again.",
    mesh="b",
    action="match",
)


@dataclass(frozen=True, eq=False)
class Link:
    """``source`` is the match's A and ``target`` its B, as they are now: they may have been moved since.

    ``source_corners`` and ``target_corners`` (m, 3) give the polygon corners of each of the match's triangles.
    """

    match: Match
    source: Model
    target: Model
    source_corners: Ints
    target_corners: Ints
    wrapping: Wrapping = field(default_factory=Wrapping)

    @classmethod
    def of(
        cls, match: Match, source: MeshLike | None, target: MeshLike | None, wrapping: Wrapping | None = None
    ) -> "Link":
        (source, source_corners), (target, target_corners) = (
            _load_matched(source, match.a, "The source"),
            _load_matched(target, match.b, "The target"),
        )
        return cls(match, source, target, source_corners, target_corners, wrapping or Wrapping())

    @cached_property
    def present(self) -> Mesh:
        """The match's B where the target is now."""
        return self.match.b.with_vertices(self.target.vertices)

    @cached_property
    def source_mirrored(self) -> bool:
        """Whether the source was mirrored since the match, as by a negative scale."""
        return _is_mirrored(self.match.a, self.source)

    @cached_property
    def target_mirrored(self) -> bool:
        return _is_mirrored(self.match.b, self.target)

    @cached_property
    def wrap(self) -> Wrap:
        """The source laid on the target as that was matched."""
        return wrap_of(self.match, self.wrapping.smoothness)

    @cached_property
    def wrapped(self) -> Floats:
        """The source's vertices on the target as it is now."""
        return self.symmetric_wrap[0] if self.wrapping.symmetric else self.to_present(self.wrap.vertices)

    @cached_property
    def symmetric_wrap(self) -> tuple[Floats, Mirror]:
        return symmetrise_wrap(self.source, self.wrap, self.to_present(self.wrap.vertices))

    @cached_property
    def under_target(self) -> Points:
        """For each target vertex, the point of the wrap at it. An attachment keeps its map onto its counterpart."""
        return points_under(self.wrap, self.match)

    def to_present(self, points: Floats) -> Floats:
        """Points beside the target as it was matched, moved by the affine map that it has undergone since."""
        then, now = self.match.b.vertices, self.target.vertices
        # Fitted to the change, so that a flat target that has not moved leaves depth alone.
        centre, moves = then.mean(axis=0), now - then
        change = np.linalg.lstsq(then - centre, moves - moves.mean(axis=0), rcond=1e-9)[0]
        if np.quantile(norm(moves - moves.mean(axis=0) - (then - centre) @ change), 0.99) > RESHAPED * np.sqrt(
            self.match.b.with_vertices(now).area
        ):
            warn(RESHAPED_TARGET)
        return points + moves.mean(axis=0) + (points - centre) @ change

    @cached_property
    def landings(self) -> Floats:
        """Where each target vertex lies on the source as it was matched."""
        return self.match.points_on_a.positions(self.match.a)

    @property
    def scale(self) -> float:
        """The source's size over the target's, as they were matched, in the part that both have."""
        return float(np.sqrt(self.match.skin_a.rest.area / self.match.skin_b.rest.area))

    def contact_edges(self, edges: Ints) -> Mask:
        """Which of the target's edges join parts that only touch: their ends land far apart on the source."""
        own = self.scale * norm(np.subtract(*self.match.b.vertices[edges.T]))
        return norm(np.subtract(*self.landings[edges.T])) > 3 * own + 0.03 * np.sqrt(self.match.skin_a.rest.area)


def _is_mirrored(then: Mesh, now: Model) -> bool:
    both = then, then.with_vertices(now.vertices)
    volumes = [((mesh.face_centres - mesh.centre) * mesh.area_vectors).sum() / mesh.area**1.5 for mesh in both]
    return bool(volumes[0] * volumes[1] < -1e-6)


def _load_matched(given: MeshLike | None, matched: Mesh, name: str) -> tuple[Model, Ints]:
    model = Model.of(matched.vertices, matched.faces) if given is None else load_model(given, name)
    polygons, count = model.polygon_of_triangle, len(matched.vertices)
    if (len(model.vertices), len(polygons)) == (count, len(matched.faces)):
        keys = pair_keys(model.polygon_of_corner, model.corners, count)
        wanted = pair_keys(polygons[:, None], matched.faces, count)
        order = np.argsort(keys, kind="stable")
        corners = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        if np.array_equal(keys[corners], wanted):
            return model, corners
    raise TopoMatchError(
        f"{name_of(given, name)} is not the mesh that was matched: its vertices or faces differ. "
        "Check the direction, or match again."
    )
