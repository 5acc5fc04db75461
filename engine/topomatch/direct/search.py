"""Associate and deform on coarse graphs: fit several candidate associations, and combine the best."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.patches import Association
from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search, cube_rotations
from topomatch.compute.arrays import Floats, Ints, components
from topomatch.compute.caching import cached_property
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit, Partners, Schedule
from topomatch.deform.pose import TORN_GAP, Pose, regrow, transfer_pose
from topomatch.deform.score import NEAR_ISOMETRIC, rank_score, score, uprightness
from topomatch.deform.start import first_fits
from topomatch.deform.twist import Limbs
from topomatch.direct.crossover import crossover
from topomatch.direct.presets import PRESETS, SEARCH_VARIANTS, TRIAL, Preset, SearchVariant
from topomatch.mesh.graph import Graph
from topomatch.progress import Tracker
from topomatch.settings import Settings

HEAL = Schedule(2, (0.006, 0.005), plastic=True)  # smooths the borders that a crossover leaves
CROSSOVER_MATES = 8  # candidates that the best may take regions from
START_REACH = 0.3  # sqrt(area); how far a start looks for partners after turning A
ALIGNED_TILT = 0.4  # radians; the spread of starting rotations when the orientation is trusted
CREASE_POWER = 1.5  # a detour grows with this power of a crease's depth, so shallow creases add little
TEAR_DETOUR = 0.6  # sqrt(area) added to a path across a tear
KNOWN_CREASE_DETOUR = 0.05  # and across a crease, once the tears are known
CREASE_WALL = 2.0  # and across a crease that no path is to cross
REGROW_RADIUS = 0.1  # sqrt(area) round its tears in which a candidate is regrown, so that they can move far
RESTART_SHARES = (0.15, 0.3, 0.5)  # the worst-fitting shares of a fit that a restart associates afresh
RESTART_RINGS = 6  # over which the misfit is smoothed to find them
LIMB_STARTS = (0.15, 0.35, 0.25, 0.45)  # sqrt(area) from the middle of the body beyond which limbs are moved
LIMB_MOVES = ((60, 0), (-60, 0), (120, 0), (-120, 0), (0, 0.06), (0, -0.06))  # degrees round a limb, sqrt(area) along


class CoarseSearch:
    """The search of one run, with its preset, its device and its random numbers."""

    def __init__(
        self, settings: Settings, dressed: bool = False, start: Fit | None = None, preset: Preset | None = None
    ) -> None:
        """A ``dressed`` character scores poorly however long it is searched, whereas a scan may hide a better fit.

        With a ``start``, which is a fit between other graphs in the same place, nothing is searched from scratch.
        """
        self.settings, self.dressed, self.start = settings, dressed, start
        self.preset = preset or PRESETS[settings.quality]
        self._rng = np.random.default_rng(settings.seed)

    @cached_property
    def device(self) -> str:
        """Found on first use, since that waits for torch to load."""
        return device_name(self.settings.device)

    def fits(self, a: Graph, b: Graph, tracker: Tracker, settles: Callable[[Fit], bool] = lambda _: False) -> list[Fit]:
        """Fits between two cluster graphs, the best first. A poor one that ``settles`` the matter ends the search."""
        if self.start:
            fits = [Fit(*map(transfer_pose, self.start.poses, (a, b))).improve(TRIAL)]
        else:
            first, others = SEARCH_VARIANTS[: self.preset.searches], SEARCH_VARIANTS[self.preset.searches :]
            fits = self._ranked(self._from_scratch(a, b, first))
            if not self.settings.aligned and uprightness(fits[0].a.turn) < 1:
                fits = self._ranked(fits + self._as_they_stand(a, b))
            tracker.advance(0.3)
            if others and self._is_poor(fits[0]) and not settles(fits[0]):
                fits = self._ranked(fits + self._from_scratch(a, b, others))
        tracker.advance(0.75)
        for _ in range(self.preset.restarts):
            if self._is_poor(fits[0]) or fits[0].is_glued:
                fits = self.restarted(fits)
        if any(pose.torn.any() for pose in fits[0].poses):
            regrown = [fit.each(lambda pose: regrow(pose, pose.torn, REGROW_RADIUS)[0]) for fit in fits[:2]]
            fits = self._ranked(in_parallel(lambda fit: fit.improve(TRIAL), regrown + fits[:2]) + fits[2:])
        return [self.recombined(fits), *fits[1:]]

    def restarted(self, fits: list[Fit]) -> list[Fit]:
        """Ranked fits, with those added that are found when geodesics avoid the best one's tears."""
        a, b, preset = fits[0].a.graph, fits[0].b.graph, self.preset
        search = Search(a, b, (_detours(fits[0].a), _detours(fits[0].b)), preset.patches, self.device)
        start = self._start(a, b)
        earlier = [(fit.partners.a.nodes, fit.partners.b.nodes) for fit in fits[: preset.candidates]]
        earlier += [_best_partners(fit, share) for fit in fits[:2] for share in RESTART_SHARES]
        jobs = [lambda: search.from_partners(earlier, KernelScale(preset.patches), preset.candidates)]
        if not self.start:
            jobs.insert(0, lambda: self._associations(search, start, SEARCH_VARIANTS[1].scale))
        return self._ranked([*fits, *chain(*in_parallel(lambda job: first_fits(a, b, job(), TRIAL), jobs))])

    def again(self, fit: Fit) -> Fit:
        """The best of a restart from one fit."""
        return fit if self._stays(fit) else self.recombined(self.restarted([fit]))

    def round_creases(self, fit: Fit) -> Fit:
        """The best of a restart whose geodesics cross no crease.

        A limb that is glued along its length, and was taken for the skin beneath it, has no tear for them to avoid.
        """
        if self._stays(fit):
            return fit
        a, b = fit.graphs
        of_a, of_b = (CREASE_WALL * pose.graph.creases**CREASE_POWER + _detours(pose) for pose in fit.poses)
        search, scale = Search(a, b, (of_a, of_b), self.preset.patches, self.device), KernelScale(self.preset.patches)
        earlier = [choose(fit, share) for choose in (_best_partners, _least_strained) for share in RESTART_SHARES]
        fits = first_fits(a, b, search.from_partners(earlier, scale, self.preset.candidates + 1), TRIAL)
        return self.recombined(self._ranked([fit, *fits]))

    def recombined(self, fits: list[Fit]) -> Fit:
        """The best of ranked fits, crossed with the next best."""
        return self._crossed(fits[0], fits[1 : 1 + CROSSOVER_MATES])

    def untwisted(self, best: Fit) -> Fit:
        """The fit, crossed with copies of itself whose limbs are moved."""
        limbs = None
        side = int(best.b.webs.sum() < best.a.webs.sum())  # the mesh whose limbs are less glued
        for start in LIMB_STARTS[: self.preset.twists]:
            if limbs is None or limbs.fit.a is not best.poses[side]:
                limbs = Limbs(best.seen_from(side))
            best = self._crossed(best, [fit.seen_from(side) for fit in _with_limbs_moved(limbs, start)])
        return best

    def _stays(self, fit: Fit) -> bool:
        """A chosen candidate, and a pairing of parts, are not searched away."""
        return not self.preset.restarts or bool(self.settings.candidate) or fit.a.graph.true_points is not None

    def _is_poor(self, fit: Fit) -> bool:
        return score(fit) > (self.preset.poor_score if fit.is_glued else max(self.preset.poor_score, NEAR_ISOMETRIC))

    def _crossed(self, best: Fit, mates: list[Fit]) -> Fit:
        for mate in mates:
            if (child := crossover(best, mate)) is not best:
                best = self._ranked([best, child.improve(HEAL)])[0]
        return best

    def _from_scratch(self, a: Graph, b: Graph, variants: Sequence[SearchVariant]) -> list[Fit]:
        def fitted(task: tuple[SearchVariant, Rotations]) -> list[Fit]:
            variant, start = task
            search = self._search(a, b, variant)
            return first_fits(a, b, self._associations(search, start, variant.scale), TRIAL)

        return list(chain(*in_parallel(fitted, [(variant, self._start(a, b)) for variant in variants])))

    def _as_they_stand(self, a: Graph, b: Graph) -> list[Fit]:
        """A fit from the meshes' present orientation, which a search from all rotations may have dropped early."""
        variant, start = SEARCH_VARIANTS[1], Rotations(np.eye(3)[None], START_REACH)
        return first_fits(a, b, self._associations(self._search(a, b, variant), start, variant.scale), TRIAL)

    def _search(self, a: Graph, b: Graph, variant: SearchVariant) -> Search:
        of_a, of_b = (variant.crease_detour * graph.creases**CREASE_POWER for graph in (a, b))
        return Search(a, b, (of_a, of_b), self.preset.patches, self.device)

    def _associations(self, search: Search, start: Rotations, scale: KernelScale) -> list[Association]:
        """Search roughly from many rotations, and refine the best plans on more patches."""
        scales = scale, KernelScale(self.preset.patches, handedness=scale.handedness)
        return search.from_rotations(start, scales, self.preset.candidates)

    def _start(self, a: Graph, b: Graph) -> Rotations:
        """Random rotations: spread over all orientations, or near the identity if the orientation is trusted."""
        if self.settings.aligned:
            spreads = ALIGNED_TILT * np.linspace(0, 1, 12)[:, None]
            return Rotations(Rotation.from_rotvec(spreads * self._rng.normal(size=(12, 3))).as_matrix(), START_REACH)
        tilts = Rotation.from_quat([(0, 0, 0, 1), *self._rng.normal(size=(self.preset.rotation_sets - 1, 4))])
        return Rotations(cube_rotations(a, b, tilts.as_matrix()), START_REACH)

    def _ranked(self, fits: list[Fit]) -> list[Fit]:
        return sorted(fits, key=lambda fit: rank_score(fit, self.settings.aligned))


def _with_limbs_moved(limbs: Limbs, start: float) -> list[Fit]:
    return in_parallel(lambda move: limbs.twist(start, *move).improve(TRIAL), LIMB_MOVES)


def _best_partners(fit: Fit, share: float) -> tuple[Ints, Ints]:
    """A fit's partners, with -1 for the worst-fitting ``share`` of each surface and all that it cuts off."""

    def kept(pose: Pose, partners: Partners) -> Ints:
        misfit = diffuse(pose.graph.edges, pose.rigidity, partners.gaps[:, None], RESTART_RINGS)[:, 0]
        good, edges = misfit <= np.quantile(misfit, 1 - share), pose.graph.edges
        parts = components(len(good), edges[good[edges].all(axis=1) & ~pose.torn])
        return np.where(parts == np.bincount(parts).argmax(), partners.nodes, -1)

    return kept(fit.a, fit.partners.a), kept(fit.b, fit.partners.b)


def _least_strained(fit: Fit, share: float) -> tuple[Ints, Ints]:
    """A fit's partners, with -1 for the most strained ``share`` of each surface."""

    def kept(own: Fit) -> Ints:
        nodes, (here, there) = own.partners.a.nodes, (pose.strains * (1 - pose.graph.contacts) for pose in own.poses)
        strains = (here + there[nodes])[:, None]
        strains = diffuse(own.a.graph.edges, own.a.rigidity, strains, RESTART_RINGS)[:, 0]
        return np.where(strains <= np.quantile(strains, 1 - share), nodes, -1)

    return kept(fit), kept(fit.reversed())


def _detours(pose: Pose) -> Floats:
    return KNOWN_CREASE_DETOUR * pose.graph.creases**2 + TEAR_DETOUR * np.clip(pose.gaps / TORN_GAP - 0.5, 0, 1)
