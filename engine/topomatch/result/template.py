"""The template T and its two poses."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import core_count, in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.deform.wrap import wrap_onto
from topomatch.mesh.closest import closest_in_features
from topomatch.mesh.core import Mesh, Origin

NORMAL_LENGTH = 0.01  # sqrt(area); enough to tell the two sides of a thin part
HANDLE_COST = 0.02  # share of the area that a handle counts for when the two meshes are compared


@dataclass(frozen=True, eq=False)
class Skin:
    """One mesh repaired and cut (``rest``), its vertices laid on the other (``posed``), and the ``Origin`` of each."""

    rest: Mesh
    posed: Floats
    origins: Ints

    def with_places(self, vertices: Ints, posed: Floats) -> "Skin":
        """The skin with other places for some vertices."""
        points = self.posed.copy()
        points[vertices] = posed
        return replace(self, posed=points)

    def nearest_vertices(self, points: Floats) -> Ints:
        return cKDTree(self.rest.vertices).query(points, workers=core_count())[1]

    def beside_cuts(self, points: Floats) -> Mask:
        if not (caps := self.origins == Origin.CAP).any():
            return np.zeros(len(points), bool)
        return (self.rest.smooth(caps * 1.0, 1) > 0)[self.nearest_vertices(points)]

    @cached_property
    def seen(self) -> Mesh:
        """``rest`` without its lids, caps and cavities."""
        return Mesh(self.rest.vertices, self.rest.faces[(self.origins[self.rest.faces] == Origin.SEEN).all(axis=1)])


@dataclass(frozen=True, eq=False)
class Template:
    """T, which started from mesh ``source`` (0 for A), and the skins of A and B, in the engine's units.

    The source's skin is T in its two poses.
    """

    rest: Mesh
    skins: Pair[Skin]
    source: int

    @property
    def poses(self) -> Pair[Mesh]:
        """T on A, and on B."""
        skin = self.skins[self.source]
        return Pair(skin.rest, skin.rest.with_vertices(skin.posed)).seen_from(self.source)


def choose_source(fit: Fit, choice: str) -> int:
    """The side that T starts from: the user's choice, or the mesh that tears less."""
    if choice != "auto":
        return "ab".index(choice)
    return int(_damage(fit.b) < _damage(fit.a))


def template_of(fit: Fit, source: int, rounds: int, settled: Pair[Floats]) -> Template:
    """The meshes of a fit between vertex graphs, each at rest and laid closely on the other. See ``wrap_onto``."""

    def skin(side: int) -> Skin:
        own = fit.seen_from(side)
        posed = wrap_onto(own, rounds, settled[side])
        return Skin(own.a.graph.true_mesh, _in_true_proportions(own, posed), own.a.graph.origins)

    return Template(fit.poses[source].graph.true_mesh, Pair(*in_parallel(skin, SIDES)), source)


def _in_true_proportions(fit: Fit, posed: Floats) -> Floats:
    """Carry points ``posed`` (n, 3) on the reshaped second mesh to that mesh in its own proportions."""
    other = fit.b.graph
    if other.true_points is None:
        return posed
    features, goals = Fit(replace(fit.a, points=posed), fit.b).joint_space(NORMAL_LENGTH)
    features[:, 6:], goals[:, 6:] = 0.2 * features[:, 6:], 0.2 * goals[:, 6:]  # only to tell the sides of a contact
    feet = closest_in_features(other.mesh.faces, goals, features)
    return feet.positions(other.true_mesh) + posed - feet.positions(other.mesh)


def _damage(pose: Pose) -> float:
    """About the area of a pose's caps, lids and open tears, plus a cost for each handle."""
    graph = pose.graph
    made_up = graph.areas @ np.isin(graph.origins, (Origin.LID, Origin.CAP))
    return float(made_up + pose.webs.sum() + HANDLE_COST * graph.mesh.genus)
