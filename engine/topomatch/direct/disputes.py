"""The doubts of a pair that has been looked at. The match is one witness, and what is seen is the other."""

from collections.abc import Iterator

import numpy as np

from topomatch.compute.arrays import Floats, Labels, Mask
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.mesh.graph import Graph
from topomatch.result.doubts import Doubt
from topomatch.skeleton.atlas import LIMBS
from topomatch.vision.witness import People, Witness, find_disputes

BORNE_OUT, DISPUTED = 0.2, 0.3  # the mean dispute of a region that bears out a doubt, and of a part that raises one
SMALLEST_DISPUTE = 0.04  # share of the area; on an animal, a smaller region is only an ear or a horn
SMALLEST_UNMATCHED = 0.02  # the same; a smaller region with no partner is only a collar or a pouch
MISFIT = 0.07  # sqrt(area); a limb that lies this far from its partner is not where it was seen to be
UNSURE_FRONT = 0.1  # see ``Sight.facing``


def measure_dispute(fit: Fit, witness: Witness) -> float:
    """The share of a coarse fit that disagrees with what is seen."""
    disputes = find_disputes(fit.graphs, Pair(*(x.nodes for x in fit.partners)), witness)
    return float(np.mean([_mean(fit, side, disputes[side]) for side in SIDES]))


def cross_examine(fit: Fit, patches: Pair[Graph], doubts: list[Doubt], witness: Witness) -> list[Doubt]:
    """Those of geometry's ``doubts`` that what is seen bears out, and those that a leading witness raises itself.

    Clothes, or another animal's ears, always fit badly. That is no fault if they lie where they were seen to belong.
    """
    partners = Pair(*(patches[1 - k].owner[fit.partners[k].nodes[patches[k].members]] for k in SIDES))
    disputes = [x[graph.owner] for x, graph in zip(find_disputes(patches, partners, witness), patches, strict=True)]
    unsettled = () if witness.of_one_kind else ("ambiguous",)  # the front of a vase is a mere guess
    kept = [x for x in doubts if x.reason in unsettled or _mean(fit, x.side, disputes[x.side], x.vertices) > BORNE_OUT]
    if not witness.leads:
        return kept
    kept = [x for x in kept if x.reason != "unmatched" or fit.graphs[x.side].areas @ x.vertices > SMALLEST_UNMATCHED]
    if isinstance(witness, People):
        return [*kept, *_doubt_people(fit, patches, disputes, witness)]
    for side in SIDES:
        regions = fit.graphs[side].regions(marked := disputes[side] > 0.5)
        areas = np.bincount(regions, fit.graphs[side].areas * fit.graphs[side].trust * marked)
        kept += [_doubt(fit, side, "disputed", regions == k) for k in np.flatnonzero(areas > SMALLEST_DISPUTE)]
    return kept


def _doubt_people(fit: Fit, patches: Pair[Graph], disputes: list[Floats], people: People) -> Iterator[Doubt]:
    """At most one for each part, on B if that has it."""
    parts: list[Labels] = [LIMBS[people.locate(k, patches[k])[1].argmax(axis=1)][patches[k].owner] for k in SIDES]
    for part in dict.fromkeys(LIMBS.tolist()):
        own = [each == part for each in parts]
        unseen = any(part in figure.unseen_limbs for figure in people.figures)
        disputed = max(_mean(fit, side, disputes[side], own[side]) for side in SIDES) > DISPUTED
        disputed |= min(_mean(fit, side, fit.partners[side].gaps, own[side]) for side in SIDES) > MISFIT
        opposite = part.replace("left", "right") if "left" in part else part.replace("right", "left")
        crossed = parts[1][fit.partners.a.nodes] == opposite  # two legs lie too near for their marks to tell
        disputed |= opposite != part and _mean(fit, 0, crossed, own[0]) > 0.5
        side = int(own[1].any())
        if (unseen or disputed) and own[side].any():
            yield _doubt(fit, side, "unseen" if unseen else "disputed", own[side], part)
    for side in SIDES:
        if people.figures[side].sight.facing < UNSURE_FRONT and not len(fit.a.graph.pins):
            yield _doubt(fit, side, "backwards", np.ones(len(parts[side]), bool))


def _mean(fit: Fit, side: int, values: Floats, chosen: Mask | bool = True) -> float:
    weights = fit.graphs[side].areas * fit.graphs[side].trust * chosen
    return float(weights @ values / (weights.sum() + 1e-12))


def _doubt(fit: Fit, side: int, reason: str, vertices: Mask, part: str = "") -> Doubt:
    return Doubt(side, reason, vertices, vertices[fit.partners[1 - side].nodes], part)
