"""Search for the match of each hand, foot and head again, on its own and enlarged.

At the scale of a whole body a hand is a flat blade, which fits its partner as well upside down.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search
from topomatch.compute.arrays import norm, unit
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.score import score
from topomatch.deform.start import first_fits
from topomatch.direct.details.regions import HAND_LENGTH, NODES, Crop, Extremities, crop_fit, crop_pair, paste_fit
from topomatch.direct.levels import cluster_graphs, on_graphs
from topomatch.direct.presets import PRESETS, START_REACH, TRIAL
from topomatch.topology.editor import REFIT

TWISTS = 8  # starts of the search, 45 degrees apart round the limb
SCALE = KernelScale(64)  # so few patches are enough for one extremity
MISFIT = 0.07  # two crops do not show the same part if their best score is above this
MOVE_COST = 2.0  # share of its cost that an extremity must save for each sqrt(area) that it moves


def rematch_extremities(fit: Fit, device: str) -> Fit:
    """The fit between two vertex graphs, with each extremity that has no pin matched afresh where that costs less."""
    ends = Extremities(fit).cut(HAND_LENGTH)
    pairs = [crop_pair(fit, x) for x in ends if not (x.a[fit.a.graph.pinned].any() or x.b[fit.b.graph.pinned].any())]
    fits = in_parallel(lambda crops: _search_twists(crop_fit(fit, crops), device), pairs)
    found = [(crops, local) for crops, local in zip(pairs, fits, strict=True) if local]
    # Two crops may fit each other well and still not end at the same place, which only the whole fit shows.
    trial = _paste_all(fit, found)
    return _paste_all(fit, [(crops, local) for crops, local in found if _gains(fit, trial, crops)])


def _search_twists(fit: Fit, device: str) -> Fit | None:
    """The best of a fit between two crops and of new ones, searched from turns round the limb. None if all are bad."""
    old = on_graphs(fit, cluster_graphs(fit.graphs, NODES))
    a, b = old.graphs
    axis = unit(fit.b.graph.points[fit.b.graph.border].mean(axis=0))  # from the crop's centre to its cut
    twists = Rotation.from_rotvec(np.outer(np.arange(TWISTS) * 2 * np.pi / TWISTS, axis)).as_matrix() @ old.a.turn
    search = Search(a, b, (np.zeros(len(a.edges)), np.zeros(len(b.edges))), SCALE.patches, device)
    found = search.from_rotations(Rotations(twists, START_REACH), [SCALE], PRESETS["standard"].candidates)
    schedule = replace(TRIAL, plastic=False)  # growth would let the map slip
    best = min(old.improve(schedule), *first_fits(a, b, found, schedule), key=score)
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
