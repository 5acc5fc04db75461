"""The last fit, of what is too small to show in a whole body: fingers and faces."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, dot
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.deform.subdivide import subdivide_pose
from topomatch.direct.details.digits import FINISH, count_shared_digits, fit_digits, have_digits
from topomatch.direct.details.extremities import HAND_LENGTH, cut_extremities
from topomatch.direct.details.faces import add_colours, fit_faces
from topomatch.direct.details.regions import FINE_CROP, Crop, crop_fit, crop_pair, paste_fit
from topomatch.direct.ranking import CLOSE_CALL
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.repair import Surface
from topomatch.result.doubts import Doubt

HEAD_LENGTHS = np.linspace(0.1, 0.26, 9)  # sqrt(area) from the crown; the longest that takes in no arm is used
STOUTEST_HAND, SLIMMEST_HEAD = 1.9, 1.3  # area / length²; a mitten can be stouter than a head with a long neck
STUMP = 0.25  # share of an extremity that is a lid, above which it is where a trunk was cut, and no head
COMPACT = 0.04  # volume / area^1.5, above which a shape may be a head: a person has 0.03, a bust 0.05 and a ball 0.094
BLEND = 0.15  # sqrt(area) of a crop from its border, over which its fit takes over from the whole one


@dataclass(frozen=True, eq=False)
class Details:
    """The whole fit, the share of each vertex's place that a hand's or a head's fit has ``settled``, and doubts."""

    fit: Fit
    settled: Pair[Floats]
    doubts: list[Doubt]

    @classmethod
    def none(cls, fit: Fit) -> "Details":
        return cls(fit, Pair(*(np.zeros(len(graph)) for graph in fit.graphs)), [])

    def paste(self, crops: Pair[Crop], local: Fit) -> "Details":
        """Blend in a ``local`` fit between the crops, which fades out towards their borders."""
        shares = Pair(*(np.clip(x.depths / BLEND, 0, 1) for x in crops))
        settled = (np.maximum(old, _scatter(crops[k], shares[k], len(old))) for k, old in enumerate(self.settled))
        return replace(self, fit=paste_fit(self.fit, crops, local, shares), settled=Pair(*settled))

    def add_doubt(self, crops: Pair[Crop], reason: str, unsure: Pair[Mask]) -> "Details":
        """Add a doubt on the crops' ``unsure`` vertices, if there are any. It is reported on B if B has some."""
        a, b = (_scatter(crops[side], unsure[side], len(self.fit.graphs[side])) for side in SIDES)
        new = [Doubt(1, reason, b, a)] if b.any() else [Doubt(0, reason, a, b)] if a.any() else []
        return replace(self, doubts=self.doubts + new)


def fit_details(
    fit: Fit, surfaces: Pair[Surface], wanted: Mask | None = None, people: bool = False, faces: bool = True
) -> Details:
    """Fit the hands and heads of a finished fit between vertex graphs again, enlarged and in full detail.

    With a mask of A's ``wanted`` vertices, those that have none of them are left alone. ``people`` says that both were
    seen to be whole people. Without ``faces``, heads are left alone.
    """
    hands, heads = (
        [x for x in each if wanted is None or wanted[x.a].any()] for each in _find_regions(fit, surfaces, people, faces)
    )
    if surfaces.a.paint:
        fit = add_colours(fit, _vertex_colours(fit, surfaces)).improve(replace(FINISH, plastic=False))
    regions = hands + heads
    a, b = in_parallel(lambda k: _subdivide_regions(fit.poses[k], [x[k] for x in regions], surfaces[k]), SIDES)
    fit, regions = Fit(a[0], b[0]), list(map(Pair, a[1], b[1]))
    details, colours = Details.none(fit), _vertex_colours(fit, surfaces)

    for kept in regions[len(hands) :]:
        if np.sqrt(kept.a.sum() * kept.b.sum()) > FINE_CROP:
            crops = crop_pair(fit, kept)
            own = colours and Pair(colours.a[crops.a.vertices], colours.b[crops.b.vertices])
            local, unsure = fit_faces(crop_fit(fit, crops), own)
            trial = details.paste(crops, local)
            if trial.fit.seen_residual < (1 + CLOSE_CALL) * details.fit.seen_residual:  # or else these were no heads
                details = trial.add_doubt(crops, "face", Pair(unsure, unsure[local.partners.b.nodes]))

    pairs = [crop_pair(fit, kept) for kept in regions[: len(hands)]]
    for crops, found in zip(pairs, in_parallel(lambda x: fit_digits(x, crop_fit(fit, x)), pairs), strict=True):
        if found:
            details = details.paste(crops, found.fit).add_doubt(crops, found.reason, found.unsure)
    return details


def _vertex_colours(fit: Fit, surfaces: Pair[Surface]) -> Pair[Floats] | None:
    found = [x.paint(x.on_given(g.true_mesh.vertices)) for x, g in zip(surfaces, fit.graphs, strict=True) if x.paint]
    return Pair(*found) if found else None


def _find_regions(
    fit: Fit, surfaces: Pair[Surface], people: bool, faces: bool
) -> tuple[list[Pair[Mask]], list[Pair[Mask]]]:
    """The hands, which are slim and have digits, and the heads. A compact shape without hands is all one head."""
    hands = _cut_hands(fit, HAND_LENGTH)
    if not people and any(surface.ignored.any() for surface in surfaces):  # for its area, a lone arm has a long hand
        choices = hands, _cut_hands(fit, 2 * HAND_LENGTH)
        hands = max(choices, key=lambda each: sum(count_shared_digits(crop_pair(fit, x)) for x in each))
    if not faces:
        return hands, []
    if not hands and all(compactness(surface.mesh) > COMPACT for surface in surfaces):
        return [], [Pair(*(np.ones(len(graph), bool) for graph in fit.graphs))]
    return hands, [x for x in cut_extremities(fit, *HEAD_LENGTHS, slimmest=SLIMMEST_HEAD) if not _is_stump(fit, x)]


def _cut_hands(fit: Fit, length: float) -> list[Pair[Mask]]:
    return [x for x in cut_extremities(fit, length, stoutest=STOUTEST_HAND) if have_digits(crop_pair(fit, x))]


def _is_stump(fit: Fit, kept: Pair[Mask]) -> bool:
    pairs = zip(fit.graphs, kept, strict=True)
    return any(np.average(x.origins == Origin.LID, weights=x.areas * inside) > STUMP for x, inside in pairs)


def compactness(closed: Mesh) -> float:
    return float(dot(closed.face_centres, closed.area_vectors).sum() / 3 / closed.area**1.5)


def _subdivide_regions(pose: Pose, regions: list[Mask], surface: Surface) -> tuple[Pose, list[Mask]]:
    """The pose and its regions, with the input's detail in them if the working mesh lacks some."""
    if not (regions and surface.is_proxy):
        return pose, regions
    sizes = np.max([x * np.sqrt(pose.graph.areas @ x) for x in regions], axis=0)
    finer, halved = subdivide_pose(pose, sizes, surface.given_skin)
    return finer, [np.r_[region, region[pose.graph.mesh.edges[halved]].all(axis=1)] for region in regions]


def _scatter(crop: Crop, values: Floats, count: int) -> Floats:
    """Values of a crop's vertices on the whole mesh, with zeros elsewhere."""
    whole = np.zeros(count, values.dtype)
    whole[crop.vertices] = values
    return whole
