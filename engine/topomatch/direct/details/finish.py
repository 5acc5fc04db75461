"""The last fit, of what is too small to show in a whole body: fingers and faces."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, dot
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose
from topomatch.deform.subdivide import subdivide_pose
from topomatch.direct.details.digits import digit_fit, fewest_digits, have_digits
from topomatch.direct.details.faces import face_fit, with_colours
from topomatch.direct.details.regions import Crop, Extremities, cropped, fit_between, pasted
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.repair import Surface
from topomatch.result.doubts import Doubt

HAND_LENGTH, HEAD_LENGTHS = 0.18, (0.26, 0.23, 0.2, 0.17, 0.14)  # sqrt(area) from the tip
FOREARM_LENGTH = 0.26  # for a hand that shows no digits, as when the cut runs through the root of its thumb
HAND_STOUTNESS, HEAD_STOUTNESS = (0, 1.9), (1.3, 5)
STUMP = 0.25  # share of an extremity that is a lid, above which it is where a trunk was cut, and no head
FEWEST_LIMBS, COMPACT = 3, 0.04  # the second is volume / area^1.5: a person has 0.03, a bust 0.05 and a ball 0.094
FACE_VERTICES = 1000  # the geometric mean for two heads; coarser ones have no lids or lips to match
SUBDIVISIONS = 2
COLOUR_SCALE, COLOUR_FIT = 0.03, Schedule(10, (0.003, 0.001), sliding=5)  # for the colours of a whole body
WORSENING = 1.05  # of the whole fit's residual; beyond it two crops did not show the same head
BLEND = 0.15  # sqrt(area) of a crop from its border, over which its fit takes over from the whole one


@dataclass(frozen=True, eq=False)
class Details:
    """The fit with its details, how much of each vertex's place they have ``settled``, and what is in doubt."""

    fit: Fit
    settled: Pair[Floats]
    doubts: list[Doubt]

    @classmethod
    def none(cls, fit: Fit) -> "Details":
        return cls(fit, Pair(*(np.zeros(len(graph)) for graph in fit.graphs)), [])

    def with_part(self, crops: Pair[Crop], local: Fit) -> "Details":
        shares = Pair(*(np.clip(x.depths / BLEND, 0, 1) for x in crops))
        settled = (
            np.maximum(old, _spread(x, share, len(old)))
            for old, x, share in zip(self.settled, crops, shares, strict=True)
        )
        return replace(self, fit=pasted(self.fit, crops, local, shares), settled=Pair(*settled))

    def with_doubt(self, crops: Pair[Crop], reason: str, unsure: Pair[Mask]) -> "Details":
        """With a doubt on the marked vertices of the crops, if there are any. It is reported on B if it can be."""
        a, b = (_spread(crops[side], unsure[side], len(self.fit.graphs[side])) for side in SIDES)
        new = [Doubt(1, reason, b, a)] if b.any() else [Doubt(0, reason, a, b)] if a.any() else []
        return replace(self, doubts=self.doubts + new)


def with_details(fit: Fit, surfaces: Pair[Surface], wanted: Mask | None = None) -> Details:
    """For a finished fit between vertex graphs. Hands and heads are fitted anew, enlarged and in full detail.

    If any of A's vertices are marked as ``wanted``, only those that have one.
    """
    hands, heads = ([x for x in each if wanted is None or wanted[x.a].any()] for each in _regions(fit, surfaces))
    if surfaces.a.paint:
        fit = with_colours(fit, _colours(fit, surfaces), COLOUR_SCALE).improve(COLOUR_FIT)
    poses = in_parallel(lambda side: _in_full(fit.poses[side], [x[side] for x in hands + heads], surfaces[side]), SIDES)
    fit, regions = Fit(poses[0][0], poses[1][0]), list(map(Pair, poses[0][1], poses[1][1]))
    details, colours = Details.none(fit), _colours(fit, surfaces)

    for kept in regions[len(hands) :]:
        if np.sqrt(kept.a.sum() * kept.b.sum()) > FACE_VERTICES:
            crops = cropped(fit, kept)
            own = colours and Pair(colours.a[crops.a.vertices], colours.b[crops.b.vertices])
            local, unsure = face_fit(fit_between(fit, crops), own)
            trial = details.with_part(crops, local)
            if trial.fit.seen_residual < WORSENING * details.fit.seen_residual:
                details = trial.with_doubt(crops, "face", Pair(unsure, unsure[local.partners.b.nodes]))

    pairs = [cropped(fit, kept) for kept in regions[: len(hands)]]
    for crops, found in zip(pairs, in_parallel(lambda x: digit_fit(x, fit_between(fit, x)), pairs), strict=True):
        if found:
            details = details.with_part(crops, found.fit).with_doubt(crops, found.reason, found.unsure)
    return details


def _colours(fit: Fit, surfaces: Pair[Surface]) -> Pair[Floats] | None:
    found = [x.paint(x.on_given(g.true_mesh.vertices)) for x, g in zip(surfaces, fit.graphs, strict=True) if x.paint]
    return Pair(*found) if found else None


def _regions(fit: Fit, surfaces: Pair[Surface]) -> tuple[list[Pair[Mask]], list[Pair[Mask]]]:
    """The extremities that have digits, and the stout ones. A compact shape without limbs is one stout region."""
    ends = Extremities(fit)
    slim = list(ends.cut(HAND_LENGTH, stoutness=HAND_STOUTNESS))
    if len(slim) < FEWEST_LIMBS and all(compactness(surface.mesh) > COMPACT for surface in surfaces):
        return [], [Pair(*(np.ones(len(graph), bool) for graph in fit.graphs))]
    heads = [kept for kept in ends.cut(*HEAD_LENGTHS, stoutness=HEAD_STOUTNESS) if not _is_stump(fit, kept)]
    hands = [kept for kept in slim if have_digits(cropped(fit, kept))]
    for k in [k for k, kept in enumerate(hands) if fewest_digits(cropped(fit, kept)) < 2]:
        longer = (kept for kept in ends.cut(FOREARM_LENGTH, stoutness=HAND_STOUTNESS) if kept.a[hands[k].a].all())
        hands[k] = next((kept for kept in longer if fewest_digits(cropped(fit, kept)) >= 2), hands[k])
    return hands, heads


def _is_stump(fit: Fit, kept: Pair[Mask]) -> bool:
    pairs = zip(fit.graphs, kept, strict=True)
    return any(np.average(x.origins == Origin.LID, weights=x.areas * inside) > STUMP for x, inside in pairs)


def compactness(closed: Mesh) -> float:
    return float(dot(closed.face_centres, closed.area_vectors).sum() / 3 / closed.area**1.5)


def _in_full(pose: Pose, regions: list[Mask], surface: Surface) -> tuple[Pose, list[Mask]]:
    """The pose and its regions, with the input's detail in them if the working mesh lacks some."""
    if not (regions and surface.is_proxy):
        return pose, regions
    full = surface.given_skin
    for _ in range(SUBDIVISIONS):
        edges, sizes = pose.graph.mesh.edges, [x * np.sqrt(pose.graph.areas @ x) for x in regions]
        pose, halved = subdivide_pose(pose, np.max(sizes, axis=0), full)
        regions = [np.r_[region, region[edges[halved]].all(axis=1)] for region in regions]
    return pose, regions


def _spread(crop: Crop, values: Floats, count: int) -> Floats:
    """Values of a crop's vertices on the whole mesh, with zeros elsewhere."""
    whole = np.zeros(count, values.dtype)
    whole[crop.vertices] = values
    return whole
