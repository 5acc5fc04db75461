"""A target that is ready to be bound: its extras are sorted and cut free, and its false bridges are cut."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.files.model import Attribute
from topomatch.mesh.closest import closest_points
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.repair import FUSED
from topomatch.transfer.clean import clean_target
from topomatch.transfer.extras.cutting import cut_free, find_cuts
from topomatch.transfer.extras.sorting import Sorting
from topomatch.transfer.extras.survey import RigSurvey
from topomatch.transfer.link import Link
from topomatch_exchange.kinds import BODY, PROP, RIGID_KINDS
from topomatch_exchange.report import Report


@dataclass(frozen=True, eq=False)
class Parted:
    """The ``link`` has the new target, whose ``polygons`` take after these old ones, and have that ``sorting``.

    Its match's extras are their kinds. ``fists`` are the bones that were fused to their props.
    """

    link: Link
    polygons: Ints
    sorting: Sorting
    fists: list[int]

    @classmethod
    def of(cls, survey: RigSurvey, sorting: Sorting, cut: bool) -> "Parted":
        """Unless it may ``cut``, the target keeps its faces."""
        link, polygons = survey.link, np.arange(len(sorting.kinds))
        if cut and sorting.kinds.any():
            link, polygons = cut_free(survey, sorting)
        link = _with_kinds(link, own := sorting.take(polygons), survey)
        if cut and _has_bridges(link):
            link, kept = _clean(link, own.wholes != 0)
            polygons = polygons[kept]
        return cls(link, polygons, sorting.take(polygons), _find_fists(survey, sorting))

    def carried_as(self, survey: RigSurvey, sorting: Sorting) -> "Parted":
        """For a sorting that has the same ``cut_digest``."""
        return replace(self, sorting=sorting.take(self.polygons), fists=_find_fists(survey, sorting))

    @cached_property
    def of_vertices(self) -> Sorting:
        return _sort_vertices(self.link, self.sorting)


def cut_digest(survey: RigSurvey, sorting: Sorting) -> bytes:
    """Of all that the parted target depends on. It stays the same when a prop only goes to another bone."""
    spared = (sorting.wholes != 0) & (sorting.kinds == BODY)
    cuts = find_cuts(survey, sorting) if sorting.kinds.any() else np.empty(0, bool)
    marked = spared & (sorting.wholes > 0)
    return hashlib.sha256(np.r_[sorting.kinds, spared, marked, cuts].astype(np.uint8).tobytes()).digest()


def _find_fists(survey: RigSurvey, sorting: Sorting) -> list[int]:
    if PROP not in sorting.kinds:
        return []
    ends = survey.graph.links[(np.sort(sorting.kinds[survey.graph.links], axis=1) == (BODY, PROP)).all(axis=1)]
    return np.unique(sorting.carriers[ends].max(axis=1)).tolist()


def _sort_vertices(link: Link, sorting: Sorting) -> Sorting:
    """A vertex on a border goes with the rigid side, or else with the body."""
    (whole, leaders), polygons = weld_seams(link.match.b), link.target.polygon_of_triangle
    ranks = (sorting.kinds == BODY) + 2 * np.isin(sorting.kinds, RIGID_KINDS)
    chosen, order = np.full(len(leaders), len(ranks)), np.argsort(ranks[polygons], kind="stable")
    chosen[whole.faces[order].ravel()] = np.repeat(polygons[order], 3)
    rows = (
        np.r_[x, blank][chosen[leaders]]
        for x, blank in ((sorting.kinds, BODY), (sorting.carriers, -1), (sorting.wholes, 0))
    )
    return Sorting(*rows)


def _with_kinds(link: Link, sorting: Sorting, survey: RigSurvey) -> Link:
    """What the match left out, and is body after all, is mapped to the nearest point of the fitted one."""
    match = link.match
    if not (sorting.kinds.any() or match.extras_b.any()):
        return link
    own, dense = _sort_vertices(link, sorting), match.maps.b
    back = np.flatnonzero((own.kinds == BODY) & (match.confidence_b == 0) & ((match.extras_b > 0) | (own.wholes > 0)))
    dense = dense.with_values(
        back, closest_points(survey.body.mesh, link.target.vertices[back]), 1.0 * (own.wholes[back] > 0)
    )
    confidence, extras = dense.confidence * (own.kinds == BODY), own.kinds.astype(np.uint8)
    return replace(link, match=replace(match, points_on_a=dense.points, confidence_b=confidence, extras_b=extras))


def _has_bridges(link: Link) -> bool:
    """Whether the target is a scan whose false bridges the match has cut. Left in, they would stretch into webs."""
    match = link.match
    if not Report(match.report).count_cuts(1) or FUSED in match.report["repairs"]["b"]:
        return False
    return bool((link.contact_edges(match.b.edges) & ~match.extras_b[match.b.edges].any(axis=1)).any())


def _clean(link: Link, spared: Mask) -> tuple[Link, Ints]:
    """The link with a cleaned target, and each of that one's polygons as it was."""
    target, strict = link.target, "seen" not in link.match.report  # straps and locks are handles too
    numbers = Attribute("polygon", "face", np.arange(len(target.sizes)))
    link = replace(link, target=replace(target, attributes=(*target.attributes, numbers)))
    model, match = clean_target(link, strict, keep_polygons=True, spared=spared[target.polygon_of_triangle])
    *attributes, numbers = model.attributes
    return Link.of(match, link.source, replace(model, attributes=tuple(attributes))), numbers.values
