"""What the target wears and holds, left out of a wrap and kept beside it as objects."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.errors import TopoMatchError, TopoMatchWarning
from topomatch.files.load import triangles
from topomatch.files.model import Model
from topomatch.files.names import unique_names
from topomatch.files.parts import join_models, take_polygons, vertices_within
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.segments import gather_faces
from topomatch.repin.api import match_without
from topomatch.result.carry import carry_points
from topomatch.transfer.extras.carriers import SURE
from topomatch.transfer.extras.cutting import cut_free
from topomatch.transfer.extras.marks import Mark, MarksLike, find_marked, load_marks
from topomatch.transfer.extras.review import Regions
from topomatch.transfer.extras.sorting import obey_marks, see_kinds
from topomatch.transfer.extras.survey import Survey
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.rigged import Rigging
from topomatch.transfer.rigger import Rigger
from topomatch_exchange.kinds import BODY, KINDS, PROP

MISMATCHED = 0.02  # share of the matched surface; if more is marked as no body, the match is made again without it
CLOSE, SCRAP = 0.1, 0.01  # a gap to the body, and an area, in sqrt(area)
ONE_OBJECT = 0.08  # sqrt(area); parts of one kind that lie nearer together, as on both sides of a fist


@dataclass(frozen=True, eq=False)
class Kept:
    """In the ``link``'s match, the ``pieces`` have no partner. They are None if there are none.

    Each of their objects is named for the target's that it was part of, and its kind.
    """

    link: Link
    pieces: Model | None = None

    @classmethod
    def of(cls, link: Link, wanted: bool, given: MarksLike) -> "Kept":
        if given and not wanted:
            raise TopoMatchError("A wrap has a use for kinds only if it keeps the extras. Ask for that too.")
        if not wanted:
            return cls(link)
        link = _without_marked(link, marks := load_marks(given, None, link.target))
        if (survey := _survey(link)).is_bare and not marks:
            return cls(link)
        if link.source.skeleton and link.source.with_role("weight"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TopoMatchWarning)  # they are about the target's own body
                rigged = Rigger(Fitting.of(link, link.source.skeleton)).rig(Rigging("B", kinds=given))
            kinds, model, parts = rigged.sorting.kinds, rigged.model, rigged.parts.kinds
        else:
            sorting = obey_marks(survey, _see_plain_things(survey), marks)
            cut, polygons = cut_free(survey, sorting)
            kinds, model, parts = sorting.kinds, replace(cut.target, skeleton=None), sorting.kinds[polygons]
        if not kinds.any():
            return cls(link)
        trust = link.match.confidence_b * ~vertices_within(link.target, kinds != BODY)
        pieces = _name_objects(take_polygons(model, parts != BODY), parts[parts != BODY], survey.size)
        return cls(replace(link, match=replace(link.match, confidence_b=trust)), pieces)

    def add_to(self, wrap: Model) -> Model:
        """The wrap's skeleton gets the bones of the props."""
        if not self.pieces:
            return wrap
        if (bones := wrap.skeleton) and (own := self.pieces.skeleton):
            new = slice(len(bones.names), None)
            bones = bones.with_bones([*own.names[new]], own.parents[new].tolist(), own.heads[new], own.tails[new])
        return replace(join_models(wrap, self.pieces), skeleton=bones)


def _without_marked(link: Link, marks: list[Mark]) -> Link:
    marked, matched = find_marked(marks, link.target, range(1, len(KINDS))), link.match.confidence_b > 0
    if (areas := link.match.b.vertex_areas * matched) @ marked < MISMATCHED * areas.sum():
        return link
    return replace(link, match=match_without(link.match, marked))


def _survey(link: Link) -> Survey:
    match, skin = link.match, link.match.skin_b.rest
    fitted = match.a.with_vertices(link.to_present(carry_points(match.skin_a, match.a.vertices)[0]))
    return Survey(link, fitted, float(np.sqrt(skin.with_vertices(link.to_present(skin.vertices)).area)))


def _see_plain_things(survey: Survey) -> Ints:
    """With no bones to judge them by, scraps and what is doubtful and masked or close to the body are not kept."""
    own, areas = Regions.of(survey, see_kinds(survey)), survey.graph.areas
    doubtful = np.bincount(own.numbers, areas * (survey.looks[0].sum(axis=1) - SURE)) < 0
    close, masked = np.bincount(own.numbers, survey.gaps > CLOSE) == 0, np.bincount(own.numbers, survey.masked) > 0
    scraps = (own.areas < SCRAP) & (own.borders[:, BODY] > 0) & (own.kinds != PROP)
    return own.relabel((doubtful & (close | masked) | scraps) & ~(masked & survey.is_painted), BODY)


def _name_objects(pieces: Model, kinds: Ints, size: float) -> Model:
    owners, numbers = np.unique(
        np.full(len(kinds), "") if pieces.objects is None else pieces.objects, return_inverse=True
    )
    faces, polygons = triangles(pieces).faces, pieces.polygon_of_triangle
    names, objects = list[str](), np.zeros(len(kinds), int)
    for rows in group_by((numbers * len(KINDS) + kinds)[polygons]).values():
        groups, first = gather_faces(Mesh(pieces.vertices, faces[rows]), ONE_OBJECT * size), polygons[rows[0]]
        objects[polygons[rows]], kind = len(names) + groups, KINDS[kinds[first]]
        names += [f"{owners[numbers[first]].removesuffix(f' {kind}')} {kind}".strip()] * (groups.max() + 1)
    return replace(pieces, objects=np.array(unique_names(names))[objects])
