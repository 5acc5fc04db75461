"""Try each cut, judge it by the silhouettes and the fit, and undo it if they do not improve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, pose_at, resample_pose, snap_tears
from topomatch.deform.score import score
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.silhouette.cpu import CpuSilhouettes
from topomatch.topology.bridges import TINY_LOOP, Bridge, false_handles, seams, thin_handles
from topomatch.topology.surgery import cut

REFIT = Schedule(2, (0.005, 0.003), sliding=20)
MOST_TRIES = 12  # for each kind of bridge on each mesh
SAME_PLACE = 0.02  # sqrt(area); a bridge this near to a refused one counts as the same, and is not tried again
# The relative worsening that each kind of edit may bring. Cutting a false handle is right even where no silhouette
# shows a gain.
ALLOWANCES = {"handle": 0.1, "seam": 0.0}
RETRIAL, RETRIAL_NODES = Schedule(30, (0.1, 0.01), sliding=30), 1500
SECOND_CHOICE = 0.01  # another cut replaces the likeliest only if its score is better by this share
WEB_WEIGHT = 5.0  # a web of 1% of the area weighs like 5% more silhouette loss


@dataclass(frozen=True, eq=False)
class Edit:
    """One edit of mesh ``side`` that was tried. ``change`` is the relative change of silhouette loss plus that
    of the residual; it is None where a piece would have come loose."""

    side: int
    kind: str
    centre: Floats
    length: float
    change: float | None
    kept: bool


class Editor:
    """Edits the two meshes of a fit between vertex graphs. ``edits`` lists all that was tried."""

    def __init__(self, a: Mesh, b: Mesh, quick: bool = False) -> None:
        """A ``quick`` editor tries only the likeliest cut of each bridge."""
        self.edits: list[Edit] = []
        self._goal_meshes, self._quick = (b, a), quick
        self._goals: dict[int, CpuSilhouettes] = {}
        self._losses: WeakKeyDictionary[Pose, float] = WeakKeyDictionary()

    def silhouette_loss(self, mesh: Mesh, posed: Floats, side: int) -> float:
        """l_sil of the mesh of ``side``, with its vertices ``posed`` on the other."""
        if side not in self._goals:
            goal = self._goal_meshes[side]
            self._goals[side] = CpuSilhouettes(goal, Cameras.around(goal))
        return self._goals[side].loss(posed, mesh)

    def cut_handles(self, fit: Fit) -> Fit:
        return self._cut_all(fit, false_handles)

    def cut_seams(self, fit: Fit) -> Fit:
        return self._cut_all(fit, lambda own: seams(own.a))

    def _cut_all(self, fit: Fit, find: Callable[[Fit], Iterator[Bridge]]) -> Fit:
        for side in (0, 1):
            own, refused = fit.seen_from(side), list[Floats]()
            for _ in range(MOST_TRIES):
                bridge = next(
                    (b for b in find(own) if all(norm(b.cuts[0].centre - c) > SAME_PLACE for c in refused)), None
                )
                if bridge is None:
                    break
                own = self._try(own, bridge, side)
                if not self.edits[-1].kept:
                    refused.append(bridge.cuts[0].centre)
            fit = own.seen_from(side)
        return fit

    def _try(self, fit: Fit, bridge: Bridge, side: int) -> Fit:
        """The fit with the bridge's best cut, or unchanged if no cut is good enough.

        Records the attempt in ``edits``.
        """
        tried = bridge.cuts[:1] if self._quick else bridge.cuts
        pairs = zip(tried, in_parallel(lambda each: cut(fit.a, each.faces), tried), strict=True)
        cuts = {each: pose for each, pose in pairs if pose is not None}
        poses, chosen, best, change = list(cuts.values()), bridge.cuts[0], fit, None
        frees_limb = bridge.kind == "handle" and chosen.length > TINY_LOOP
        if frees_limb:  # move the tear to the cut, so that the surface between them joins the right part
            poses = in_parallel(snap_tears, poses)
        for rank, (k, trial) in enumerate(_rank_cuts(poses, fit.b)):
            trial = trial.improve(REFIT) if frees_limb else trial
            its_change = self._change(fit, trial, side)
            if rank == 0 or its_change < 0:  # a later cut is taken only if it helps and the first does not
                chosen, best, change = list(cuts)[k], trial, its_change
            if its_change < 0:
                break
        kept = change is not None and change < ALLOWANCES[bridge.kind]
        centre = fit.a.graph.true_mesh.face_centres[chosen.faces].mean(axis=0)
        self.edits.append(Edit(side, bridge.kind, centre, chosen.length, change, kept))
        return best if kept else fit

    def _change(self, before: Fit, after: Fit, side: int) -> float:
        for pose in {before.a, after.a} - set(self._losses):
            self._losses[pose] = self.silhouette_loss(pose.graph.mesh, pose.points, side) + 1e-6
        old, new = self._losses[before.a], self._losses[after.a]
        webs = WEB_WEIGHT * float(after.a.webs.sum() - before.a.webs.sum())
        return new / old - 1 + (after.residual + 1e-6) / (before.residual + 1e-6) - 1 + webs


def without_thin_handles(graph: Graph, side: int) -> tuple[Graph, list[Edit]]:
    """A vertex graph with its thin handles cut, and those edits. This runs before any fit.

    They are cut all at once and without a trial, because a character can have dozens.
    """
    cuts = list(thin_handles(graph.mesh))
    pose = cut(pose_at(graph, graph.points), np.any([each.faces for each in cuts], axis=0)) if cuts else None
    if pose is None:
        return graph, []
    return pose.graph, [Edit(side, "handle", each.centre, each.length, 0.0, True) for each in cuts]


def _rank_cuts(poses: list[Pose], other: Pose) -> Iterator[tuple[int, Fit]]:
    """The cuts of one bridge, by how well they fit once the freed limb has had time to slide into place."""
    if len(poses) < 2:
        yield from enumerate(Fit(pose, other) for pose in poses)
        return
    coarse = resample_pose(other, cluster_graph(other.graph, RETRIAL_NODES))
    fits = in_parallel(
        lambda pose: Fit(resample_pose(pose, cluster_graph(pose.graph, RETRIAL_NODES)), coarse).improve(RETRIAL), poses
    )
    for k in sorted(range(len(fits)), key=lambda k: score(fits[k]) * (1 + SECOND_CHOICE * (k > 0))):
        yield k, Fit(resample_pose(fits[k].a, poses[k].graph), resample_pose(fits[k].b, other.graph))
