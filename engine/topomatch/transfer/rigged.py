"""The target with the source's rig, and nothing else of the source's."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from topomatch.compute.arrays import norm
from topomatch.compute.caching import cached_property
from topomatch.compute.threads import side_by_side
from topomatch.errors import TopoMatchError, TopoMatchWarning, warn
from topomatch.files.model import Attribute, Model
from topomatch.files.skeleton import Skeleton
from topomatch.mesh.repair import FUSED
from topomatch.repin.api import match_by_shapes, refine
from topomatch.transfer.attributes import keep_attributes
from topomatch.transfer.clean import clean_target
from topomatch.transfer.link import Link
from topomatch.transfer.moving import move_model
from topomatch.transfer.rig.checks import warn_of_idle_bones, warn_of_motion, warn_of_uneven_feet
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.girth import keep_girth
from topomatch.transfer.rig.handles import JointsLike, find_swaps, load_handles
from topomatch.transfer.rig.motion import Trial
from topomatch.transfer.rig.twist import Twist, add_twists, plan_twists
from topomatch.transfer.rig.unpose import unpose_vertices
from topomatch.transfer.rig.weights import normalise_weights
from topomatch_exchange.report import Report
from topomatch_exchange.warning import WarningRecord

FINGER_COUNTS = 0, 2, 3, 4, 5
SUSPECT, WRONG = 0.018, 0.025  # misfits; a dog's skeleton in a hippo has 0.019, and upside down 0.025 and more
MOST_ANSWERS, CLEARLY_LESS = 2, 0.8  # that are tried, and the share of the first misfit that one must stay below
OTHER_ANSWER = WarningRecord(
    "other_answer",
    "note",
    "The skeleton could not follow the match of $object, so the rig comes from another answer, which it can.",
    "For other tools, correct the match with a pin.",
    mesh="b",
)
MISFIT = WarningRecord(
    "misfit",
    "doubt",
    "No pose of the skeleton of $other follows the match of $object.",
    "Check the joints, and drag those that are off.",
    mesh="b",
    action="joints",
)
NO_TWISTS = WarningRecord(
    "no_twist_bones",
    "note",
    "No twist bones were added, since the rig of $object has some already, or has no plain arms.",
    "Turn that option off.",
    mesh="a",
)


@dataclass(frozen=True)
class Rigging:
    """A rig's options. ``fingers`` is None to keep all their bones, and to find how many of them move skin."""

    rest_pose: str = "A"
    influences: int = 4
    joints: JointsLike = None
    fingers: int | None = None
    twist_bones: bool = False

    def __post_init__(self) -> None:
        if self.rest_pose.upper() not in ("A", "B"):
            raise TopoMatchError(f"There is no rest pose {self.rest_pose!r}. Use A or B.")
        if self.fingers not in (None, *FINGER_COUNTS):
            raise TopoMatchError(f"A hand cannot get {self.fingers!r} fingers. Use 0, or from 2 for a mitten to 5.")


@dataclass(frozen=True, eq=False)
class Rigged:
    """The ``whole`` model still has the ``spare`` bones of the fingers that were not asked for, which move no skin."""

    whole: Model
    spare: list[str]
    rig: FittedRig
    twists: list[Twist]

    @property
    def model(self) -> Model:
        bones = self.whole.skeleton
        assert bones
        kept = tuple(x for x in self.whole.attributes if x.role != "weight" or x.name not in self.spare)
        return replace(self.whole, attributes=kept, skeleton=bones.without(np.isin(bones.names, self.spare)))


@dataclass(frozen=True, eq=False)
class Rigger:
    """Rigs one target from one source. It keeps what no option changes, so that a dragged joint is soon obeyed.

    ``notes`` are about the match. A doubt among them is dropped once joints have been placed.
    """

    link: Link
    skeleton: Skeleton
    cut: bool = True
    notes: list[WarningRecord] = field(default_factory=list)
    _turned: dict[frozenset[int], "Rigger"] = field(default_factory=dict)

    def rig(self, options: Rigging) -> Rigged:
        fitting = self._prepared[0]
        handles = load_handles(options.joints, fitting.skinned, fitting.target)
        swaps = frozenset(find_swaps(fitting.skinned, fitting.mapped, handles, fitting.size))
        if swaps and swaps not in self._turned:
            self._turned.clear()
            self._turned[swaps] = self._swap_sides(swaps)
        fitting, doubts = (self._turned[swaps] if swaps else self)._prepared
        for doubt in (*doubts, *(x for x in self.notes if x.severity == "note" or not handles)):
            warn(doubt)
        return _bind(fitting, fitting.finish(handles, options.fingers), options)

    def choose_answer(self) -> "Rigger":
        """With the answer of the match that the skeleton follows best, unless that is settled already.

        A back that is matched to a belly fits about as closely as the right answer, but no pose of the bones gives it.
        """
        match, report, best = self.link.match, self.link.match.report, self
        settled = report.get("pins", {}).get("a") or report.get("candidate")
        if settled or "mannequin" in report.get("seen", {}).get("b", ()):
            return self
        misfit = self._prepared[0].misfit
        for rank in range("seen" not in report, min(report.get("candidates", 1), MOST_ANSWERS)):
            if best._prepared[0].misfit >= SUSPECT:
                other = Rigger(replace(self.link, match=match_by_shapes(match, rank)), self.skeleton, self.cut)
                if other._prepared[0].misfit < min(CLEARLY_LESS * misfit, best._prepared[0].misfit):
                    best = other
        best.notes.extend([OTHER_ANSWER] * (best is not self) + [MISFIT] * (best._prepared[0].misfit > WRONG))
        return best

    @cached_property
    def _prepared(self) -> tuple[Fitting, list[WarningRecord]]:
        """With the warnings of cleaning the target up."""
        link = self.link
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TopoMatchWarning)
            if self.cut and _has_bridges(link):
                strict = "seen" not in link.match.report  # straps and locks are handles too
                model, match = clean_target(link, strict, keep_polygons=True)
                link = Link.of(match, link.source, model)
            fitting = Fitting.of(link, self.skeleton)
        return fitting, [x.message.record for x in caught if isinstance(x.message, TopoMatchWarning)]

    def _swap_sides(self, bones: frozenset[int]) -> "Rigger":
        """With a new match, in which the tip of each bone's limb is pinned to where its twin's was."""
        match, skinned = self.link.match, self._prepared[0].skinned
        old = match.report.get("pins", {})
        pins = [[*a, *b] for a, b in zip(old.get("a", ()), old.get("b", ()), strict=True)]
        for bone in bones:
            skins = (skinned.skin_below(x) for x in (bone, skinned.twins[bone]))
            own, twin = (x[norm(skinned.mesh.vertices[x] - skinned.ends[skinned.hips]).argmax()] for x in skins)
            pins += [[int(own), int(match.a_to_b[twin])]] * ([own, match.a_to_b[twin]] not in pins)
        return Rigger(replace(self.link, match=refine(match, pins)), self.skeleton, self.cut)


def _has_bridges(link: Link) -> bool:
    """Whether the target is a scan whose false bridges the match has cut. Left in, they would stretch into webs."""
    report = link.match.report
    was_cut = Report(report).count_cuts(1) > 0
    return was_cut and FUSED not in report["repairs"]["b"] and bool(link.contact_edges(link.match.b.edges).any())


def _bind(fitting: Fitting, rig: FittedRig, options: Rigging) -> Rigged:
    """At rest in the source's pose, the target's keys and normals follow its vertices."""
    link, skinned, own = fitting.link, rig.skinned, fitting.target
    given = [each for each in link.source.with_role("weight") if each.name in skinned.skeleton.names]
    kept = keep_attributes(replace(link.source, attributes=tuple(given)), link.target)
    taken = sum((each.values for each in kept if each.role == "weight"), np.zeros(len(own.vertices)))
    model = replace(link.target, attributes=tuple(kept), left_out=())
    weights = normalise_weights(rig.weights, options.influences, taken)

    at_rest = options.rest_pose.upper() == "A"
    stand = rig.at_rest if at_rest else rig.as_it_stands
    unposed, bones = side_by_side(partial(unpose_vertices, own, weights, rig.motions), stand)
    vertices, turns = keep_girth(rig, own, unposed[0], weights), unposed[1]
    warn_of_idle_bones(skinned, weights, link.match.confidence_a, fitting.posed)
    warn_of_motion(Trial.of(rig, own.with_vertices(vertices), weights), skinned.skeleton.names, weights)
    if at_rest:
        warn_of_uneven_feet(skinned, weights * (link.match.extras_b == 0)[:, None], vertices, fitting.posed)
        model = move_model(model, vertices, turns)

    if twists := plan_twists(skinned) if options.twist_bones else []:
        bones, weights = add_twists(bones, model.vertices, weights, twists)
        weights = normalise_weights(weights, options.influences, taken)
        given += [Attribute(twist.name, "point", weights[:, 0], "weight") for twist in twists]
    elif options.twist_bones:
        warn(NO_TWISTS)
    columns = dict(zip(bones.names, weights.T, strict=True))
    moved = (replace(each, values=columns[each.name]) for each in given)
    roots = [] if options.fingers is None else [x[0] for hand in rig.hands for x in hand.fingers[options.fingers :]]
    spare = [bones.names[k] for k in (*roots, *np.flatnonzero(skinned.ancestors[:, roots].any(axis=1)))]
    return Rigged(replace(model, attributes=(*moved, *model.attributes), skeleton=bones), spare, rig, twists)
