"""Search for the match of each hand, foot and head again, on its own and enlarged.

At the scale of a whole body a hand is a flat blade, which fits its partner as well upside down.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Mask, norm, unit
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.score import score
from topomatch.deform.twist import outward_reach
from topomatch.direct.details.regions import CROP_NODES, Crop, associate_crops, crop_fit, crop_pair, paste_fit
from topomatch.direct.levels import cluster_graphs, on_graphs
from topomatch.direct.presets import TRIAL
from topomatch.direct.registration import spin_round
from topomatch.mesh.core import Origin
from topomatch.topology.editor import REFIT

TRUNK = 0.25  # share of the area that limbs are measured from; from one point, a head would be cut through its face
HAND_LENGTH = 0.2  # sqrt(area) from the tip of a limb; a cut there falls just above a wrist or an ankle
STOUTEST = 5.0  # area / length² of an extremity; a hand has 0.8, a foot 1.1, a head 2 to 4, and a piece of trunk more
FEWEST_FACES = 120  # a smaller extremity has no detail to match
MISFIT = 0.07  # two crops do not show the same part if their best score is above this
MOVE_COST = 2.0  # share of its cost that an extremity must save for each sqrt(area) that it moves


def cut_extremities(fit: Fit, *lengths: float, slimmest: float = 0, stoutest: float = STOUTEST) -> Iterator[Pair[Mask]]:
    """The ends of the limbs of a fit between two vertex graphs, on A and on B, the farthest from the middle first.

    Each is cut off at the last of the rising ``lengths`` from its tip at which it takes in no farther one.
    Its area over that length squared must lie between ``slimmest`` and ``stoutest``.
    """
    (a, b), reach = fit.graphs, outward_reach(fit.a, TRUNK)
    taken, peaks = np.zeros(len(a), bool), (a.origins != Origin.INNER) & ~fit.a.specks & (reach > lengths[0])
    peaks[np.where(np.less(*reach[a.edges.T]), *a.edges.T)] = False
    for tip in np.flatnonzero(peaks)[np.argsort(-reach[peaks])]:
        if taken[tip]:
            continue
        cuts = [parts == parts[tip] for parts in (a.regions(reach > reach[tip] - length) for length in lengths)]
        last = sum(not (taken & cut).any() for cut in cuts) - 1
        kept, taken = cuts[last], taken | cuts[0]
        if last >= 0 and not kept.all() and slimmest < a.areas @ kept / lengths[last] ** 2 <= stoutest:
            pieces = b.regions(b.mesh.smooth(kept[fit.partners.b.nodes] * 1.0, 3) > 0.5)
            # The other hand may land here too, so B's piece is the one that this lies on, and not the largest.
            theirs = pieces == np.bincount(pieces[fit.partners.a.nodes[kept]]).argmax()
            if min(kept[a.mesh.faces].all(axis=1).sum(), theirs[b.mesh.faces].all(axis=1).sum()) > FEWEST_FACES:
                yield Pair(kept, theirs)


def rematch_extremities(fit: Fit, device: str) -> Fit:
    """The fit between two vertex graphs, with each extremity that has no pin matched afresh where that costs less."""
    ends = cut_extremities(fit, HAND_LENGTH)
    pairs = [crop_pair(fit, x) for x in ends if not (x.a[fit.a.graph.pinned].any() or x.b[fit.b.graph.pinned].any())]
    fits = in_parallel(lambda crops: _search_twists(crop_fit(fit, crops), device), pairs)
    found = [(crops, local) for crops, local in zip(pairs, fits, strict=True) if local]
    # Two crops may fit each other well and still not end at the same place, which only the whole fit shows.
    trial = _paste_all(fit, found)
    return _paste_all(fit, [(crops, local) for crops, local in found if _gains(fit, trial, crops)])


def _search_twists(fit: Fit, device: str) -> Fit | None:
    """The best of a fit between two crops and of new ones, searched from turns round the limb. None if all are bad."""
    old = on_graphs(fit, cluster_graphs(fit.graphs, CROP_NODES))
    axis = unit(fit.b.graph.points[fit.b.graph.border].mean(axis=0))  # from the crop's centre to its cut
    starts = old, *associate_crops(*old.graphs, spin_round(axis) @ old.a.turn, device)
    schedule = replace(TRIAL, plastic=False)  # growth would let the map slip
    best = min((start.improve(schedule) for start in starts), key=score)
    return on_graphs(best, fit.graphs).improve(REFIT) if score(best) < MISFIT else None


def _gains(old: Fit, new: Fit, crops: Pair[Crop]) -> bool:
    """Whether the crops' cost falls by enough. A half-hidden hand may fit slightly better when wrongly turned over."""
    own = crops.a.vertices
    nodes = np.r_[own, len(old.a.graph) + crops.b.vertices]
    move = np.average(norm(new.a.points[own] - old.a.points[own]), weights=old.a.graph.areas[own])
    return bool(new.costs[nodes].sum() < (1 - MOVE_COST * move) * old.costs[nodes].sum())


def _paste_all(fit: Fit, found: list[tuple[Pair[Crop], Fit]]) -> Fit:
    for crops, local in found:
        fit = paste_fit(fit, crops, local)
    return fit
