"""The direct solver's search: breed a few fits on coarse graphs, and polish the best on the meshes."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from topomatch.arrays import Floats, Ints, components
from topomatch.associate.patches import Association
from topomatch.associate.search import Search
from topomatch.candidates import score
from topomatch.compiled import in_parallel
from topomatch.deform.arap import spread
from topomatch.deform.fit import Fit, Partners, Schedule
from topomatch.deform.pose import TORN_GAP, Pose, regrow, resampled
from topomatch.deform.start import first_pose
from topomatch.extremities import with_extremities_rematched
from topomatch.mesh.graph import Graph, cluster_graph, with_relief
from topomatch.progress import Tracker
from topomatch.settings import Settings
from topomatch.topology.editor import REFIT, Editor

COARSE_NODES, MIDDLE_NODES = 1000, 2500
TRIAL = Schedule(8, (0.015, 0.005))
SETTLE = Schedule(20, (0.03, 0.01), sliding=10)
TEAR_DETOUR = 0.6  # sqrt(area) added to a path across a tear
KNOWN_CREASE_DETOUR = 0.05  # and across a crease, once the tears are known
REGROW_RADIUS = 0.1  # sqrt(area) round its tears that a candidate forgets, to move them far
DOUBTED_SHARES = (0.15, 0.3, 0.5)  # of a fit's worst surface, which a new search starts afresh
DOUBT_RINGS = 6
CREASE_POWER = 1.5  # shallow creases add less than their share of the detour
ALIGNED_TILT = 0.4  # radians; the spread of starting rotations when the orientation is trusted
UNLIKE = 0.041  # score above which the shapes differ in build, and may grow and shrink; on like shapes that only slips
SNAP_RADIUS = 0.03  # and that the final fit forgets, to move them into the nearest crease


@dataclass(frozen=True)
class Effort:
    """How hard one quality searches.

    ``crease_detours``: one search from scratch for each, which adds that length to paths across creases.
    A long detour takes every crease for a contact, a short one for anatomy.
    ``generations``: further searches, with the best fit's tears as the contacts.
    ``candidates``: associations fitted from each search. ``edit_rounds``: of cutting and associating again.
    ``middle`` and ``fine``: the polish on MIDDLE_NODES, and on the vertices.
    ``details``: use the surfaces' relief, and match the extremities again on their own.
    """

    crease_detours: tuple[float, ...]
    generations: int
    candidates: int
    edit_rounds: int
    middle: Schedule
    fine: Schedule
    details: bool = True


EFFORTS = {
    "draft": Effort((0.3,), 0, 4, 1, Schedule(4, (0.01, 0.005), 20), Schedule(2, (0.005, 0.003), 20), details=False),
    "standard": Effort((0.6, 0.05), 1, 6, 2, Schedule(25, (0.02, 0.004), 40), Schedule(10, (0.01, 0.002), 40)),
    "thorough": Effort(
        (0.6, 0.05, 1.0, 0.25, 0.6, 0.0), 3, 6, 3, Schedule(50, (0.02, 0.004), 40), Schedule(10, (0.01, 0.002), 40)
    ),
}


class DirectSolver:
    """Search and deformation for one run: its effort, its device and its random numbers."""

    def __init__(self, settings: Settings, device: torch.device) -> None:
        self.settings, self.device = settings, device
        self.effort, self.rng = EFFORTS[settings.quality], np.random.default_rng(settings.seed)
        self.plastic = False  # set by the search

    def search(self, a: Graph, b: Graph, tracker: Tracker) -> list[Fit]:
        """Coarse fits between two vertex graphs, the best first."""
        a, b = _clustered(a, b, COARSE_NODES)
        return self.search_coarse(a, b, tracker)

    def search_coarse(self, a: Graph, b: Graph, tracker: Tracker) -> list[Fit]:
        """The same between two cluster graphs."""
        steps = len(self.effort.crease_detours) + self.effort.generations + 1
        fits: list[Fit] = []
        for k, detour in enumerate(self.effort.crease_detours):
            search = Search(a, b, (detour * a.creases**CREASE_POWER, detour * b.creases**CREASE_POWER), self.device)
            plans = search.from_rotations(self._rotations(search, tilted=k > 0))
            fits += self._try_out(a, b, search.best([plans], self.effort.candidates))
            tracker.advance((k + 1) / steps)
        self.plastic = min(map(score, fits)) > UNLIKE
        if self.plastic:
            fits = in_parallel(self._tried, self._ranked(fits)[: self.effort.candidates])
        for k in range(self.effort.generations):
            fits = self.search_again(self._ranked(fits))
            tracker.advance((len(self.effort.crease_detours) + k + 1) / steps)
        fits = self._ranked(fits)
        regrown = [fit.each(lambda pose: regrow(pose, pose.torn, REGROW_RADIUS)[0]) for fit in fits[:2]]
        return self._ranked(in_parallel(self._tried, regrown + fits[:2]) + fits[2:])

    def search_again(self, fits: list[Fit]) -> list[Fit]:
        """Add to ranked coarse fits those found with geodesics that go round the best one's tears."""
        a, b = fits[0].poses
        search = Search(a.graph, b.graph, (_detours(a), _detours(b)), self.device)
        earlier = [(fit.partners[0].nodes, fit.partners[1].nodes) for fit in fits[: self.effort.candidates]]
        earlier += [_doubted(fit, share) for fit in fits[:2] for share in DOUBTED_SHARES]
        plans = [search.from_rotations(self._rotations(search, tilted=True)), search.from_partners(earlier)]
        return self._ranked(fits + self._try_out(a.graph, b.graph, search.best(plans, self.effort.candidates)))

    def adapt(self, coarse: Fit, a: Graph, b: Graph, editor: Editor, tracker: Tracker) -> tuple[Fit, Graph, Graph]:
        """Cut the false bridges of both vertex graphs and associate again, until nothing more is cut.

        Returns the coarse fit and the vertex graphs as they are then.
        """
        for turn in range(self.effort.edit_rounds):
            if a.mesh.genus + b.mesh.genus == 0 and not any(pose.torn.any() for pose in coarse.poses):
                break
            fine = on_graphs(self._tried(coarse), a, b).each(lambda pose: regrow(pose, pose.torn, SNAP_RADIUS)[0])
            fine = editor.cut_seams(editor.cut_handles(fine.improved(REFIT)))
            tracker.advance((turn + 0.7) / self.effort.edit_rounds)
            if (fine.a.graph, fine.b.graph) == (a, b):
                break
            a, b = fine.a.graph, fine.b.graph
            warm = self._tried(on_graphs(fine, *_clustered(a, b, COARSE_NODES)))
            coarse = self.search_again([warm])[0] if self.effort.generations and not self.settings.candidate else warm
        return coarse, a, b

    def polish(self, fit: Fit, a: Graph, b: Graph) -> Fit:
        """Carry a coarse fit to the two vertex graphs."""
        if self.effort.details:
            a, b = in_parallel(with_relief, (a, b))
        fit = on_graphs(fit.improved(self._bending(SETTLE)), *_clustered(a, b, MIDDLE_NODES)).improved(
            self._bending(self.effort.middle)
        )
        fit = on_graphs(fit, a, b)
        if self.effort.details:
            fit = with_extremities_rematched(fit.improved(REFIT), self.device)
        return fit.improved(self._bending(self.effort.fine))

    def _try_out(self, a: Graph, b: Graph, associations: list[Association]) -> list[Fit]:
        return in_parallel(lambda x: self._tried(Fit(first_pose(a, x), first_pose(b, x.reversed()))), associations)

    def _tried(self, fit: Fit) -> Fit:
        return fit.improved(self._bending(TRIAL))

    def _bending(self, schedule: Schedule) -> Schedule:
        return replace(schedule, plastic=self.plastic)

    def _rotations(self, search: Search, tilted: bool) -> Floats:
        if self.settings.aligned:
            return Rotation.from_rotvec(
                ALIGNED_TILT * self.rng.normal(size=(12, 3)) * np.linspace(0, 1, 12)[:, None]
            ).as_matrix()
        return search.cube_rotations(self.rng if tilted else None)

    def _ranked(self, fits: list[Fit]) -> list[Fit]:
        return sorted(fits, key=lambda fit: score(fit, self.settings.aligned))


def _clustered(a: Graph, b: Graph, nodes: int) -> list[Graph]:
    return in_parallel(lambda graph: cluster_graph(graph, nodes), (a, b))


def on_graphs(fit: Fit, a: Graph, b: Graph) -> Fit:
    """The same fit on other graphs of the same two meshes."""
    return Fit(*in_parallel(lambda pair: resampled(*pair), ((fit.a, a), (fit.b, b))))


def _doubted(fit: Fit, share: float) -> tuple[Ints, Ints]:
    """A fit's partners, with -1 for the worst-fitting ``share`` of each surface and all that it cuts off."""

    def sure(pose: Pose, partners: Partners) -> Ints:
        doubt = spread(pose.graph.edges, pose.holds, partners.gaps[:, None], DOUBT_RINGS)[:, 0]
        good, edges = doubt <= np.quantile(doubt, 1 - share), pose.graph.edges
        parts = components(len(good), edges[good[edges].all(axis=1) & ~pose.torn])
        return np.where(parts == np.bincount(parts).argmax(), partners.nodes, -1)

    return sure(fit.a, fit.partners[0]), sure(fit.b, fit.partners[1])


def _detours(pose: Pose) -> Floats:
    return KNOWN_CREASE_DETOUR * pose.graph.creases**2 + TEAR_DETOUR * np.clip(pose.gaps / TORN_GAP - 0.5, 0, 1)
