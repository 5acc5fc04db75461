"""Match hands, feet and heads again on their own, enlarged.

At the scale of a whole body a hand is a flat blade: it fits either way up, and its fingers are lost.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search
from topomatch.compute.arrays import norm, unit
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import resample_pose
from topomatch.deform.score import score
from topomatch.deform.start import first_fits
from topomatch.direct.details.regions import Crop, Extremities, cropped, fit_between, pasted
from topomatch.direct.presets import TRIAL
from topomatch.mesh.graph import cluster_graph

LENGTH = 0.2  # sqrt(area) from the tip to where an extremity is cut off
STOUTEST = 4.0  # a stouter part is no extremity
MISFIT = 0.07  # two crops do not show the same part if their best score is above this
NODES, SCALE, TWISTS, CANDIDATES = 400, KernelScale(64), 8, 3
START_REACH = 0.15  # sqrt(area) of the enlarged crop
RIGID_TRIAL = replace(TRIAL, plastic=False)
FINISH = Schedule(6, (0.01, 0.003), sliding=10)
FARTHEST_MOVE = 0.1  # sqrt(area); enough to turn a hand over, too little to swap two like parts
GAIN = 0.97  # a new answer must bring the score down to this share of the old one's
MOVE_COST = 2.0  # share of its cost in the whole fit that it must save, for each sqrt(area) that it moves


def with_extremities_rematched(fit: Fit, device: str) -> Fit:
    """The fit between two vertex graphs, with each extremity fitted afresh where that costs less."""
    ends = Extremities(fit).cut(LENGTH, stoutness=(0, STOUTEST))
    pairs = [cropped(fit, x) for x in ends if not (x.a[fit.a.graph.pinned].any() or x.b[fit.b.graph.pinned].any())]
    fits = in_parallel(lambda crops: _rematched(fit, crops, device), pairs)
    found = [(crops, local) for crops, local in zip(pairs, fits, strict=True) if local]
    # Two crops may fit each other well and still not end at the same place, which only the whole fit shows.
    trial = _pasted(fit, found)
    kept = [(crops, local) for crops, local in found if _gains(fit, trial, crops)]
    return trial if len(kept) == len(found) else _pasted(fit, kept)


def _gains(old: Fit, new: Fit, crops: Pair[Crop]) -> bool:
    own = crops.a.vertices
    nodes = np.r_[own, len(old.a.graph) + crops.b.vertices]
    move = np.average(norm(new.a.points[own] - old.a.points[own]), weights=old.a.graph.areas[own])
    return bool(new.costs[nodes].sum() < (1 - MOVE_COST * move) * old.costs[nodes].sum())


def _pasted(fit: Fit, found: list[tuple[Pair[Crop], Fit]]) -> Fit:
    for crops, local in found:
        fit = pasted(fit, crops, local)
    return fit


def _rematched(fit: Fit, crops: Pair[Crop], device: str) -> Fit | None:
    """A fit between the two crops' vertex graphs, if they fit at all."""
    poses = fit_between(fit, crops).poses
    a, b = (cluster_graph(crop.graph, NODES) for crop in crops)
    old = Fit(resample_pose(poses[0], a), resample_pose(poses[1], b))

    mesh = crops.b.graph.mesh
    axis = unit(mesh.vertices[mesh.half_edges[mesh.valence == 1, 0]].mean(axis=0))
    twists = Rotation.from_rotvec(np.outer(np.arange(TWISTS) * 2 * np.pi / TWISTS, axis)).as_matrix() @ old.a.turn
    search = Search(a, b, (np.zeros(len(a.edges)), np.zeros(len(b.edges))), SCALE.patches, device)
    found = search.from_rotations(Rotations(twists, START_REACH), [SCALE], CANDIDATES)
    fresh = first_fits(a, b, found, RIGID_TRIAL)
    old = old.improve(RIGID_TRIAL)
    near = [x for x in fresh if a.areas @ norm(x.a.points - old.a.points) < FARTHEST_MOVE * crops.b.scale]
    best = min([old, *near], key=lambda x: score(x) * (GAIN if x is old else 1))
    if score(best) > MISFIT:
        return None
    return Fit(resample_pose(best.a, crops.a.graph), resample_pose(best.b, crops.b.graph)).improve(FINISH)
