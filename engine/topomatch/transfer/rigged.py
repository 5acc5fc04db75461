"""The target with the source's rig, and nothing else of the source's."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.caching import Recent
from topomatch.compute.threads import side_by_side
from topomatch.errors import TopoMatchError, TopoMatchWarning, warn
from topomatch.files.model import Attribute, Model
from topomatch.files.names import unique_names
from topomatch.files.skeleton import Skeleton
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.repin.api import match_by_shapes, refine
from topomatch.transfer.attributes import keep_attributes
from topomatch.transfer.extras.bones import add_prop_bones
from topomatch.transfer.extras.chains import add_chains
from topomatch.transfer.extras.marks import Mark, MarksLike, load_marks
from topomatch.transfer.extras.parted import Parted
from topomatch.transfer.extras.sorting import Sorting, see_kinds, sort_polygons
from topomatch.transfer.extras.survey import Survey
from topomatch.transfer.extras.weights import weigh_extras
from topomatch.transfer.link import Link
from topomatch.transfer.moving import move_model
from topomatch.transfer.rig.body import Body
from topomatch.transfer.rig.checks import warn_of_idle_bones, warn_of_motion, warn_of_uneven_feet
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.girth import keep_girth
from topomatch.transfer.rig.handles import JointsLike, find_swaps, load_handles
from topomatch.transfer.rig.motion import Trial
from topomatch.transfer.rig.twist import Twist, add_twists, plan_twists
from topomatch.transfer.rig.unpose import unpose_vertices
from topomatch.transfer.rig.weights import Skinner, normalise_weights
from topomatch_exchange.kinds import BASE, BODY, RIGID_KINDS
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
    kinds: MarksLike = None
    spring_bones: bool = False

    def __post_init__(self) -> None:
        if self.rest_pose.upper() not in ("A", "B"):
            raise TopoMatchError(f"There is no rest pose {self.rest_pose!r}. Use A or B.")
        if self.fingers not in (None, *FINGER_COUNTS):
            raise TopoMatchError(f"A hand cannot get {self.fingers!r} fingers. Use 0, or from 2 for a mitten to 5.")


@dataclass(frozen=True, eq=False)
class Rigged:
    """The ``whole`` model still has the ``spare`` bones of the fingers that were not asked for, which move no skin.

    The ``sorting`` is of the target's polygons as they were given. The objects that are ``bases`` have no weights.
    """

    whole: Model
    spare: list[str]
    rig: FittedRig
    twists: list[Twist]
    sorting: Sorting
    bases: list[str]

    @property
    def model(self) -> Model:
        bones = self.whole.skeleton
        assert bones
        kept = tuple(x for x in self.whole.attributes if x.role != "weight" or x.name not in self.spare)
        return replace(self.whole, attributes=kept, skeleton=bones.without(np.isin(bones.names, self.spare)))


@dataclass(frozen=True, eq=False)
class Rigger:
    """Rigs one target from one source. It keeps what it has worked out, so that a drag or a mark is soon obeyed.

    ``notes`` are about the match. A doubt among them is dropped once joints have been placed.
    """

    fitting: Fitting
    cut: bool = True
    notes: tuple[WarningRecord, ...] = ()
    _turned: Recent["Rigger"] = field(default_factory=lambda: Recent(1))
    _seen: Recent[tuple[Survey, Ints]] = field(default_factory=lambda: Recent(1))
    _parted: Recent[tuple[Parted, Skinner, list[WarningRecord]]] = field(default_factory=lambda: Recent(1))

    @classmethod
    def of(cls, link: Link, skeleton: Skeleton, cut: bool) -> "Rigger":
        """With the answer of the match that the skeleton follows best, unless that is settled already.

        A back that is matched to a belly fits about as closely as the right answer, but no pose of the bones gives it.
        """
        report, first = Report(link.match.report), Fitting.of(link, skeleton)
        if report.has_pins or report.get("candidate") or report.has_mannequin(1):
            return cls(first, cut)
        best = first
        for rank in range("seen" not in report, min(report.get("candidates", 1), MOST_ANSWERS)):
            if best.misfit >= SUSPECT:
                other = Fitting.of(replace(link, match=match_by_shapes(link.match, rank)), skeleton)
                best = other if other.misfit < min(CLEARLY_LESS * first.misfit, best.misfit) else best
        return cls(best, cut, (OTHER_ANSWER,) * (best is not first) + (MISFIT,) * (best.misfit > WRONG))

    def rig(self, options: Rigging) -> Rigged:
        fitting = self.fitting
        handles = load_handles(options.joints, fitting.skinned, fitting.link.present)
        marks = load_marks(options.kinds, fitting.skinned, fitting.link.target)
        for note in (x for x in self.notes if x.severity == "note" or not handles):
            warn(note)
        swaps = frozenset(find_swaps(fitting.skinned, fitting.mapped, handles, fitting.size))
        return (self._turned.get(swaps, partial(self._swap_sides, swaps)) if swaps else self)._rig(
            handles, marks, options
        )

    def _rig(self, handles: dict[int, Floats], marks: list[Mark], options: Rigging) -> Rigged:
        fit = self.fitting.hold(handles)
        survey, seen = self._seen.get(
            fit.link, lambda: (own := Survey(fit.link, self.fitting.find_body(fit)), see_kinds(own))
        )
        sorting = sort_polygons(survey, seen, marks)
        parted, skinner, doubts = self._parted.get((survey, sorting.digest), partial(self._part, survey, sorting))
        for doubt in doubts:
            warn(doubt)
        rig = self.fitting.finish(fit, skinner, options.fingers, parted.fists)
        rig = replace(rig, weights=weigh_extras(rig, survey.body, parted))
        return _bind(parted, rig, survey.body, fit.posed, options, sorting)

    def _part(self, survey: Survey, sorting: Sorting) -> tuple[Parted, Skinner, list[WarningRecord]]:
        """With the warnings of cleaning the target up."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TopoMatchWarning)
            parted = Parted.of(survey, sorting, self.cut)
        doubts = [x.message.record for x in caught if isinstance(x.message, TopoMatchWarning)]
        return parted, Skinner(parted.link, self.fitting.skinned), doubts

    def _swap_sides(self, bones: frozenset[int]) -> "Rigger":
        """With a new match, in which the tip of each bone's limb is pinned to where its twin's was."""
        link, skinned = self.fitting.link, self.fitting.skinned
        match = link.match
        old = match.report.get("pins", {})
        pins = [[*a, *b] for a, b in zip(old.get("a", ()), old.get("b", ()), strict=True)]
        for bone in bones:
            skins = (skinned.skin_below(x) for x in (bone, skinned.twins[bone]))
            own, twin = (x[norm(skinned.mesh.vertices[x] - skinned.ends[skinned.hips]).argmax()] for x in skins)
            pins += [[int(own), int(match.a_to_b[twin])]] * ([own, match.a_to_b[twin]] not in pins)
        return Rigger(Fitting.of(replace(link, match=refine(match, pins)), skinned.skeleton), self.cut)


def _bind(parted: Parted, rig: FittedRig, body: Body, posed: Floats, options: Rigging, sorting: Sorting) -> Rigged:
    """At rest in the source's pose, the target's keys and normals follow its vertices."""
    link, skinned, own, kinds = parted.link, rig.skinned, parted.link.present, parted.of_vertices
    given = [each for each in link.source.with_role("weight") if each.name in skinned.skeleton.names]
    kept = keep_attributes(replace(link.source, attributes=tuple(given)), link.target)
    taken = sum((each.values for each in kept if each.role == "weight"), np.zeros(len(own.vertices)))
    model = replace(link.target, attributes=tuple(kept), left_out=())
    weights, base = normalise_weights(rig.weights, options.influences, taken), kinds.kinds == BASE

    at_rest = options.rest_pose.upper() == "A"
    stand = rig.at_rest if at_rest else rig.as_it_stands
    unposed, bones = side_by_side(partial(unpose_vertices, own, weights, rig.motions), stand)
    vertices, turns = keep_girth(rig, own, unposed[0], weights, kinds.kinds == BODY), unposed[1]
    warn_of_idle_bones(skinned, weights, link.match.confidence_a, posed)
    figure = Mesh(vertices, own.faces[~base[own.faces[:, 0]]]) if base.any() else own.with_vertices(vertices)
    warn_of_motion(Trial.of(rig, figure, weights), skinned.skeleton.names, weights)
    if at_rest:
        warn_of_uneven_feet(skinned, weights * (kinds.kinds == BODY)[:, None], vertices, posed)
        vertices[base], turns[base] = (
            (own.vertices[base] - rig.facing[:3, 3]) @ rig.facing[:3, :3],
            rig.facing[:3, :3].T,
        )
        model = move_model(model, vertices, turns)

    if twists := plan_twists(skinned) if options.twist_bones else []:
        bones, spread = add_twists(bones, model.vertices, weights, twists)
        rigid = np.isin(kinds.kinds, RIGID_KINDS)
        spread[rigid] = np.pad(weights[rigid], ((0, 0), (0, len(twists))))
        weights = normalise_weights(spread, options.influences, taken)
    elif options.twist_bones:
        warn(NO_TWISTS)
    mesh = weld_seams(own)[0].with_vertices(model.vertices)
    bones, weights = add_prop_bones(bones, mesh, weights, kinds, [arm[-1] for arm in body.arms], body.size)
    if options.spring_bones:
        bones, weights = add_chains(bones, mesh, weights, kinds, body, options.influences)
    weights[base] = 0
    columns = dict(zip(bones.names, weights.T, strict=True))
    given += [Attribute(name, "point", columns[name], "weight") for name in bones.names[len(skinned.deforms) :]]
    moved = (replace(each, values=columns[each.name]) for each in given)
    roots = [] if options.fingers is None else [x[0] for hand in rig.hands for x in hand.fingers[options.fingers :]]
    spare = [bones.names[k] for k in (*roots, *np.flatnonzero(skinned.ancestors[:, roots].any(axis=1)))]
    model, bases = _set_bases_apart(
        replace(model, attributes=(*moved, *model.attributes), skeleton=bones), parted.sorting.kinds == BASE
    )
    return Rigged(model, spare, rig, twists, sorting, bases)


def _set_bases_apart(model: Model, base: Mask) -> tuple[Model, list[str]]:
    """With the polygons of a ``base`` in objects of their own, and the names of those."""
    if not base.any():
        return model, []
    objects = np.full(len(base), "Figure") if model.objects is None else model.objects
    names, numbers = np.unique(objects, return_inverse=True)
    apart = np.array(unique_names([*names, *(f"{name} base" for name in names)])[len(names) :])
    objects = np.where(base & np.isin(numbers, numbers[~base]), apart[numbers], objects)
    return replace(model, objects=objects), np.unique(objects[base]).tolist()
