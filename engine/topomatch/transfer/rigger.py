"""Rig a target, and rig it again soon when the user has placed a joint or marked a part."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.caching import Recent
from topomatch.errors import TopoMatchWarning, warn
from topomatch.files.parts import vertices_within
from topomatch.files.skeleton import Skeleton
from topomatch.repin.api import match_by_shapes, match_without, pins_of, refine
from topomatch.skeleton.limbs import find_limbs
from topomatch.transfer.extras.marks import Mark, find_marked, load_marks
from topomatch.transfer.extras.parted import Parted, cut_digest
from topomatch.transfer.extras.sorting import Sorting, see_kinds, sort_polygons
from topomatch.transfer.extras.survey import RigSurvey
from topomatch.transfer.extras.weights import weigh_extras
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import Fitting, Held
from topomatch.transfer.rig.handles import find_swaps, load_handles
from topomatch.transfer.rig.weights import Skinner
from topomatch.transfer.rigged import Rigged, Rigging, bind_target
from topomatch_exchange.kinds import BASE, BODY, PROP, TAIL
from topomatch_exchange.report import Report
from topomatch_exchange.warning import WarningRecord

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


@dataclass(frozen=True, eq=False)
class Rigger:
    """Rigs one target from one source. It keeps what it has worked out, so that a drag or a mark is soon obeyed.

    ``notes`` are about the match. A doubt among them is dropped once joints have been placed.
    """

    fitting: Fitting
    cut: bool = True
    notes: tuple[WarningRecord, ...] = ()
    _masked: Recent["Rigger"] = field(default_factory=lambda: Recent(1))
    _turned: Recent["Rigger"] = field(default_factory=lambda: Recent(1))
    _seen: Recent[tuple[RigSurvey, Ints]] = field(default_factory=lambda: Recent(2))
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
        rigger = self
        if (things := self._find_false_limbs(marks)).any():
            rigger = self._masked.get(np.packbits(things).tobytes(), partial(self._leave_out, things))
        if swaps := frozenset(find_swaps(fitting.skinned, rigger.fitting.mapped, handles, fitting.size)):
            rigger = rigger._turned.get(swaps, partial(rigger._swap_sides, swaps))
        return rigger._rig(handles, marks, options)

    def _rig(self, handles: dict[int, Floats], marks: list[Mark], options: Rigging) -> Rigged:
        fit = self.fitting.hold(handles)
        survey, seen = self._seen.get(fit.link, partial(self._see, fit))
        sorting = sort_polygons(survey, seen, marks)
        key = survey, cut_digest(survey, sorting)
        parted, skinner, doubts = self._parted.get(key, partial(self._part, survey, sorting))
        parted = parted.carried_as(survey, sorting)
        for doubt in doubts:
            warn(doubt)
        rig = self.fitting.finish(fit, skinner, options.fingers, parted.fists)
        rig = replace(rig, weights=weigh_extras(rig, survey.body, parted))
        return bind_target(parted, rig, survey.body, fit.posed, options, sorting)

    def _find_false_limbs(self, marks: list[Mark]) -> Mask:
        """The vertices that only their marks make things, if most of a limb's far half is matched to them."""
        (link, skinned), none = (self.fitting.link, self.fitting.skinned), np.zeros(0, bool)
        if not (things := find_marked(marks, link.target, (PROP, BASE, TAIL))).any():
            return none
        seen = self._seen.get(link, lambda: self._see(self.fitting.hold({})))[1]
        things &= vertices_within(link.target, seen == BODY)
        shares = (things[link.match.a_to_b] - 0.5) * skinned.mesh.vertex_areas
        covered = (shares[skinned.skin_below(limb[len(limb) // 2])].sum() > 0 for limb in find_limbs(skinned))
        return things if any(covered) else none

    def _see(self, fit: Held) -> tuple[RigSurvey, Ints]:
        survey = RigSurvey.of(fit.link, self.fitting.find_body(fit))
        return survey, see_kinds(survey)

    def _part(self, survey: RigSurvey, sorting: Sorting) -> tuple[Parted, Skinner, list[WarningRecord]]:
        """With the warnings of cleaning the target up."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TopoMatchWarning)
            parted = Parted.of(survey, sorting, self.cut)
        doubts = [x.message.record for x in caught if isinstance(x.message, TopoMatchWarning)]
        return parted, Skinner(parted.link, self.fitting.skinned), doubts

    def _leave_out(self, vertices: Mask) -> "Rigger":
        link = replace(self.fitting.link, match=match_without(self.fitting.link.match, vertices))
        return Rigger(Fitting.of(link, self.fitting.skinned.skeleton), self.cut)

    def _swap_sides(self, bones: frozenset[int]) -> "Rigger":
        """With a new match, in which the tip of each bone's limb is pinned to where its twin's was."""
        link, skinned = self.fitting.link, self.fitting.skinned
        match = link.match
        pins = np.c_[pins_of(match)].tolist()
        for bone in bones:
            skins = (skinned.skin_below(x) for x in (bone, skinned.twins[bone]))
            own, twin = (x[norm(skinned.mesh.vertices[x] - skinned.ends[skinned.hips]).argmax()] for x in skins)
            pins += [[int(own), int(match.a_to_b[twin])]] * ([own, match.a_to_b[twin]] not in pins)
        return Rigger(Fitting.of(replace(link, match=refine(match, pins)), skinned.skeleton), self.cut)
