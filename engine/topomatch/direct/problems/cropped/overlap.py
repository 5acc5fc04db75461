"""A part laid on a whole mesh, and the crop that it covers there. The crop's border follows the part's.

Both are without their lids and enlarged to an area of one, so that all overlaps of one part score on one scale.
"""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.associate.search import cube_rotations
from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.caching import cached_property
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, extend_pose, relax, with_updated_rigidity
from topomatch.deform.score import score
from topomatch.direct.details.regions import CROP_NODES, Crop, associate_crops
from topomatch.direct.presets import SETTLE, TRIAL
from topomatch.direct.problems.cropped.crops import size_mismatch
from topomatch.direct.ranking import APART
from topomatch.mesh.core import Frame, Origin
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import NORMAL_LENGTH, Graph, cluster_graph
from topomatch.mesh.nearest import nearest, spatial_order
from topomatch.mesh.similarity import Similarity

FEWEST_FACES = 20  # a smaller crop cannot be fitted
SIZE_COST = 0.1  # share of the score, for a crop of another size than the part
# Lengths are in sqrt(area) of the part.
MARGIN = 0.25  # by which a crop's border may move outwards in one round
TOUCHING = 0.015  # a vertex this near to the part's border is covered
BARE = 0.07  # surface this far from the part is not covered by it, and pulls at it half as hard
STRAY_BORDER_COST = 0.03  # added for each unit of the mean square depth at which a crop's border lies inside the part


@dataclass(frozen=True, eq=False)
class Part:
    """Mesh ``side`` as a part of the other, whose vertex graph is ``whole``. They may be ``aligned`` already.

    It would have this ``share`` of the whole's area if the two came in the same units, as scans do.
    It is ``narrow`` if its openings are so small that it must be most of a body.
    """

    side: int
    whole: Graph
    crop: Crop
    aligned: bool
    share: float
    narrow: bool = False

    @cached_property
    def nodes(self) -> Graph:
        return cluster_graph(self.crop.graph, CROP_NODES)

    def search(self, kept: Mask, tilt: Floats, device: str) -> list["Overlap"]:
        """The likeliest ways to lay the part on some vertices of the whole, from ``cube_rotations`` with that tilt."""
        if (crop := self._make_crop(kept)) is None:
            return []
        graph, nodes = cluster_graph(crop.graph, CROP_NODES), self.nodes
        turns = np.eye(3)[None] if self.aligned else np.r_[cube_rotations(graph, nodes, tilt[None]), np.eye(3)[None]]
        return [Overlap(self, crop, start.improve(TRIAL)) for start in associate_crops(graph, nodes, turns, device)]

    def place(self, move: Similarity) -> "Overlap | None":
        """The overlap that a rigid move onto the whole leads to."""
        nodes, points = self.nodes, move.apply(self.nodes.points)
        pose = Pose(nodes, points / move.scale, np.tile(move.rotation, (len(nodes), 1, 1)), np.ones(len(nodes.edges)))
        under = nearest(self.whole.points, points, self.whole.order)[0]
        return self.lay(pose, Frame(np.zeros(3), float(move.scale)), under)

    def lay(self, pose: Pose, frame: Frame, under: Ints) -> "Overlap | None":
        """The part, posed in that frame of the whole, drawn to the surface round the vertices ``under`` it."""
        whole, fine = self.whole, self.crop.graph
        near = np.flatnonzero(nearest_sources(whole.shortcuts, under)[1] < MARGIN * frame.size)
        target = np.c_[frame.in_units(whole.points[near]), NORMAL_LENGTH * whole.normals[near]]
        outside = whole.origins[near] != Origin.INNER
        pose = _draw_to(pose, target[outside] if outside.any() else target)
        vertices = extend_pose(pose, fine, pose.graph.owner, np.ones(len(fine.edges)))
        points, turns = vertices.points, vertices.rotations
        cover = np.c_[points, NORMAL_LENGTH * vertices.normals]
        sources, gaps = np.full(len(whole), -1), np.full(len(whole), np.inf)
        sources[near], gaps[near] = nearest(cover, target, spatial_order(cover))
        offsets = norm(np.cross(frame.in_units(whole.points) - points[sources], whole.normals))  # along the surface

        # Bare surface is missing from the part if it starts at a border. Elsewhere it only fits badly.
        beyond = (sources < 0) | np.isin(sources, fine.border) & (offsets > TOUCHING)
        beyond &= whole.origins != Origin.INNER
        regions = whole.regions(beyond | (gaps > BARE**2))
        if (crop := self._make_crop(~np.isin(regions, regions[beyond]) | self.beside_pins(frame.size))) is None:
            return None
        graph = cluster_graph(crop.graph, len(pose.graph))
        at = sources[crop.vertices[graph.members]]
        back = Pose(graph, fine.points[at], turns[at].transpose(0, 2, 1), np.ones(len(graph.edges)))
        pose = replace(pose, points=crop.frame.in_units(frame.from_units(pose.points)))
        return Overlap(self, crop, Fit(with_updated_rigidity(back), pose).improve(TRIAL))

    def beside_pins(self, size: float) -> Mask:
        """The whole's vertices that no crop of that ``size`` may lack."""
        return self.whole.pin_distances.min(axis=0, initial=np.inf) <= BARE * size

    def _make_crop(self, kept: Mask) -> Crop | None:
        """None if it is next to nothing, or if a pin lies apart from it."""
        if kept[self.whole.mesh.faces].all(axis=1).sum() < FEWEST_FACES:
            return None
        crop = Crop.of(self.whole, kept, np.ones(len(self.whole.pins), bool))
        misses = self.whole.pin_distances[:, crop.vertices].min(axis=1)
        return None if (misses * crop.scale > BARE).any() else crop


@dataclass(frozen=True, eq=False)
class Overlap:
    """A crop of the whole, and a coarse fit between that and the part."""

    part: Part
    crop: Crop
    fit: Fit

    @cached_property
    def score(self) -> float:
        """That of the fit, plus a cost if the crop is open where the part is not, as a leg without its foot is."""
        fit, border = self.fit, self.crop.graph.border
        cut = border[~np.isin(self.crop.vertices[border], self.part.whole.border)]
        depths = self.part.crop.depths[fit.b.graph.members[fit.partners.a.nodes[fit.a.graph.owner[cut]]]]
        stray = np.square(np.minimum(depths, 1)).sum() / max(len(cut), 1)
        return score(fit, self.part.aligned) + STRAY_BORDER_COST * stray

    @property
    def rank_score(self) -> float:
        """The ``score`` by which overlaps are ranked: one of the part's own size wins near ties."""
        return self.score * (1 + SIZE_COST * size_mismatch(self.share, self.part.share))

    @property
    def share(self) -> float:
        """The crop's share of the whole's area."""
        return float(self.crop.scale**-2 / self.part.whole.exposed.sum())

    @cached_property
    def kept(self) -> Mask:
        return np.bincount(self.crop.vertices, minlength=len(self.part.whole)) > 0

    @cached_property
    def goals(self) -> Floats:
        """Where the part's nodes lie on the whole."""
        return self.crop.centre + self.fit.b.points / self.crop.scale

    def adapt(self) -> "Overlap":
        """With the crop that the part covers, once it has slid to where it fits."""
        return self.part.lay(self.fit.b, self.crop.frame, self.crop.vertices) or self


def drop_duplicates(overlaps: list[Overlap], apart: float = APART) -> list[Overlap]:
    """The best first, without those that lay the part within ``apart`` of a better one, by root mean square."""

    def differ(one: Overlap, other: Overlap) -> bool:
        if one.part is not other.part:
            return True
        return bool(one.part.nodes.areas @ (norm(one.goals - other.goals) * other.crop.scale) ** 2 > apart**2)

    kept: list[Overlap] = []
    for overlap in sorted(overlaps, key=lambda overlap: overlap.rank_score):
        if all(differ(overlap, other) for other in kept):
            kept.append(overlap)
    return kept


def _draw_to(pose: Pose, target: Floats) -> Pose:
    """One-way non-rigid ICP onto positions and normals (n, 6)."""
    order = spatial_order(target)
    for stiffness in np.geomspace(*SETTLE.stiffness, TRIAL.rounds):
        partners, squares = nearest(target, np.c_[pose.points, NORMAL_LENGTH * pose.normals], order)
        pulls = pose.graph.exposed / (1 + squares / BARE**2)
        planes = target[partners, 3:] * np.sqrt(SETTLE.sliding * pulls)[:, None] / NORMAL_LENGTH
        pose = relax(pose, target[partners, :3], pulls, stiffness, planes, plastic=True)
    return pose
