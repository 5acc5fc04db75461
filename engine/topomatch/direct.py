"""The direct solver's search: breed a few fits on coarse graphs, and polish the best on the meshes."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.arrays import Floats, Ints, components
from topomatch.associate.patches import Association
from topomatch.associate.search import Search, cube_rotations
from topomatch.associate.task import Lens, Rotations
from topomatch.caching import cached_property
from topomatch.candidates import score
from topomatch.crossing import crossed
from topomatch.deform.arap import spread
from topomatch.deform.fit import Fit, Partners, Schedule
from topomatch.deform.pose import TORN_GAP, Pose, regrow, resampled, snapped
from topomatch.deform.start import first_fit
from topomatch.deform.twist import Limbs
from topomatch.efforts import EFFORTS, OUTLOOKS, Outlook
from topomatch.extremities import with_extremities_rematched
from topomatch.mesh.graph import Graph, cluster_graph, with_relief
from topomatch.progress import Tracker
from topomatch.settings import Settings
from topomatch.threads import in_parallel
from topomatch.topology.editor import REFIT, Editor
from topomatch.torch_process import device_name

COARSE_NODES, MIDDLE_NODES = 1000, 2500
# Only the search lets surfaces grow and shrink, to bring a horse's leg to a hippo's. In the polish that only slips.
TRIAL = Schedule(8, (0.015, 0.005), plastic=True)
HEAL = Schedule(2, (0.006, 0.005), plastic=True)
SETTLE = Schedule(20, (0.03, 0.01), sliding=10)  # undoes the growth. On a hippo it would drag a leg to a tail
TEAR_DETOUR = 0.6  # sqrt(area) added to a path across a tear
KNOWN_CREASE_DETOUR = 0.05  # and across a crease, once the tears are known
REGROW_RADIUS = 0.1  # sqrt(area) round its tears that a candidate forgets, to move them far
DOUBTED_SHARES = (0.15, 0.3, 0.5)  # of a fit's worst surface, which a new search starts afresh
DOUBT_RINGS = 6
START_REACH = 0.3  # sqrt(area); how far a start looks for partners after turning A
CREASE_POWER = 1.5  # shallow creases add less than their share of the detour
LIMB_STARTS = (0.15, 0.35, 0.25, 0.45)  # sqrt(area) from the middle of the body: about a hip, a knee, a shoulder...
LIMB_MOVES = ((60, 0), (-60, 0), (120, 0), (-120, 0), (0, 0.06), (0, -0.06))  # degrees round a limb, sqrt(area) along
ONE_BUILD = 0.036  # two people score up to this; a horse and a hippo, or a wrong fit, more
DONORS = 8  # candidates that the best may take regions from
ALIGNED_TILT = 0.4  # radians; the spread of starting rotations when the orientation is trusted


class DirectSolver:
    """Search and deformation for one run: its effort, its device and its random numbers."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.effort = settings, EFFORTS[settings.quality]
        self.rng = np.random.default_rng(settings.seed)

    @cached_property
    def device(self) -> str:
        """Asked as late as can be, since the answer waits for torch to load."""
        return device_name(self.settings.device)

    def search(self, a: Graph, b: Graph, tracker: Tracker) -> list[Fit]:
        """Coarse fits between two vertex graphs, the best first."""
        a, b = _clustered(a, b, COARSE_NODES)
        return self.search_coarse(a, b, tracker)

    def search_coarse(self, a: Graph, b: Graph, tracker: Tracker) -> list[Fit]:
        """The same between two cluster graphs."""
        fits: list[Fit] = []
        for done in range(0, len(OUTLOOKS), 2):
            if done < self.effort.searches or self._is_poor(fits[0]):
                fits = self._ranked(fits + self._from_scratch(a, b, OUTLOOKS[done : done + 2]))
                tracker.advance((done + 2) / (len(OUTLOOKS) + 2))
        for _ in range(self.effort.generations):
            if self._is_poor(fits[0]) or fits[0].is_glued:
                fits = self.search_again(fits)
        if any(pose.torn.any() for pose in fits[0].poses):
            regrown = [fit.each(lambda pose: regrow(pose, pose.torn, REGROW_RADIUS)[0]) for fit in fits[:2]]
            fits = self._ranked(in_parallel(_tried, regrown + fits[:2]) + fits[2:])
        return [self.bred(fits), *fits[1:]]

    def bred(self, fits: list[Fit]) -> Fit:
        """The best of ranked coarse fits, with the regions that another does better, and its limbs turned right."""
        best = self._with_parts_of(fits[0], fits[1 : 1 + DONORS])
        side = int(best.b.webs.sum() < best.a.webs.sum())  # where the limbs are free
        for start in LIMB_STARTS[: self.effort.twists]:
            best = self._with_parts_of(best, [fit.seen_from(side) for fit in _twisted(best.seen_from(side), start)])
        return best

    def search_again(self, fits: list[Fit]) -> list[Fit]:
        """Add to ranked coarse fits those found with geodesics that go round the best one's tears."""
        a, b = fits[0].poses
        search = Search(a.graph, b.graph, (_detours(a), _detours(b)), self.effort.patches, self.device)
        start = self._start(a.graph, b.graph)
        earlier = [(fit.partners[0].nodes, fit.partners[1].nodes) for fit in fits[: self.effort.candidates]]
        earlier += [_doubted(fit, share) for fit in fits[:2] for share in DOUBTED_SHARES]

        def tried(afresh: bool) -> list[Fit]:
            if afresh:
                return _try_out(a.graph, b.graph, self._associations(search, start, OUTLOOKS[1].lens))
            lens, count = Lens(self.effort.patches), self.effort.candidates
            return _try_out(a.graph, b.graph, search.from_partners(earlier, lens, count))

        return self._ranked([*fits, *chain(*in_parallel(tried, (True, False)))])

    def editor(self, a: Graph, b: Graph) -> Editor:
        return Editor(a.mesh, b.mesh, quick=not self.effort.details)

    def adapt(self, coarse: Fit, a: Graph, b: Graph, editor: Editor, tracker: Tracker) -> tuple[Fit, Graph, Graph]:
        """Cut the false bridges of both vertex graphs and associate again, until nothing more is cut.

        Returns the coarse fit and the vertex graphs as they are then.
        """
        for turn in range(self.effort.edit_rounds):
            if not coarse.is_glued:
                break
            fine = on_graphs(_tried(coarse), a, b).each(snapped)
            fine = editor.cut_seams(editor.cut_handles(fine.improved(REFIT)))
            tracker.advance((turn + 0.7) / self.effort.edit_rounds)
            if (fine.a.graph, fine.b.graph) == (a, b):
                break
            a, b = fine.a.graph, fine.b.graph
            warm = _tried(on_graphs(fine, *_clustered(a, b, COARSE_NODES)))
            again = self.effort.generations and not self.settings.candidate
            coarse = self.bred(self.search_again([warm])) if again else warm
        return coarse, a, b

    def polish(self, fit: Fit, a: Graph, b: Graph) -> Fit:
        """Carry a coarse fit to the two vertex graphs."""
        if self.effort.details:
            a, b = in_parallel(with_relief, (a, b))
        if score(fit) < ONE_BUILD:
            fit = fit.improved(SETTLE)
        fit = on_graphs(fit, *_clustered(a, b, MIDDLE_NODES)).improved(self.effort.middle)
        fit = on_graphs(fit, a, b)
        if self.effort.details:
            fit = with_extremities_rematched(fit.improved(REFIT), self.device)
        return fit.improved(self.effort.fine)

    def _is_poor(self, fit: Fit) -> bool:
        return score(fit) > (self.effort.hard if fit.is_glued else max(self.effort.hard, ONE_BUILD))

    def _with_parts_of(self, best: Fit, donors: list[Fit]) -> Fit:
        for donor in donors:
            if (child := crossed(best, donor)) is not best:
                best = self._ranked([best, child.improved(HEAL)])[0]
        return best

    def _from_scratch(self, a: Graph, b: Graph, outlooks: Sequence[Outlook]) -> list[Fit]:
        def tried(task: tuple[Outlook, Rotations]) -> list[Fit]:
            outlook, start = task
            of_a, of_b = (outlook.crease_detour * graph.creases**CREASE_POWER for graph in (a, b))
            search = Search(a, b, (of_a, of_b), self.effort.patches, device)
            return _try_out(a, b, self._associations(search, start, outlook.lens))

        device = self.device
        return list(chain(*in_parallel(tried, [(outlook, self._start(a, b)) for outlook in outlooks])))

    def _associations(self, search: Search, start: Rotations, lens: Lens) -> list[Association]:
        """Search roughly from many rotations, and settle the best plans on more patches."""
        lenses = lens, Lens(self.effort.patches, handedness=lens.handedness)
        return search.from_rotations(start, lenses, self.effort.candidates)

    def _start(self, a: Graph, b: Graph) -> Rotations:
        """Rotations spread at random: over all ways, or a little if the orientation is trusted."""
        if self.settings.aligned:
            spreads = ALIGNED_TILT * np.linspace(0, 1, 12)[:, None]
            return Rotations(Rotation.from_rotvec(spreads * self.rng.normal(size=(12, 3))).as_matrix(), START_REACH)
        tilts = Rotation.from_quat([(0, 0, 0, 1), *self.rng.normal(size=(self.effort.cubes - 1, 4))]).as_matrix()
        return Rotations(cube_rotations(a, b, tilts), START_REACH)

    def _ranked(self, fits: list[Fit]) -> list[Fit]:
        return sorted(fits, key=lambda fit: score(fit, self.settings.aligned))


def _tried(fit: Fit) -> Fit:
    return fit.improved(TRIAL)


def _try_out(a: Graph, b: Graph, found: list[Association]) -> list[Fit]:
    return in_parallel(lambda x: _tried(first_fit(a, b, x)), found)


def _twisted(fit: Fit, start: float) -> list[Fit]:
    limbs = Limbs(fit)
    return in_parallel(lambda move: _tried(limbs.moved(start, *move)), LIMB_MOVES)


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
