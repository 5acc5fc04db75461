"""Start from two people's mannequins, which say where each node lies on the atlas."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import norm, rotate
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, regrow, relax
from topomatch.deform.start import REGROW_RADIUS, ROUGHNESS
from topomatch.direct.pool import Proposer
from topomatch.mesh.graph import Graph
from topomatch.vision.witness import People

# In metres of the atlas:
NORMAL_LENGTH = 0.06
GLUED = 0.22  # neighbours that lie farther apart there only touch
HALF_TRUST = 0.08  # a node whose partner lies this far off there pulls half as hard


def propose_from(people: People) -> Proposer:
    return Proposer("skeleton", lambda pool: [fit_by_mannequins(pool.graphs, people)], from_scratch=True)


def fit_by_mannequins(graphs: Pair[Graph], people: People) -> Fit:
    """A first fit between cluster graphs, which takes each node to the one that lies nearest to it on the atlas."""
    located = [people.locate(side, graphs[side]) for side in SIDES]
    places = [figure.unpose(*own) for figure, own in zip(people.figures, located, strict=True)]
    turns = [figure.rotations(weights) for figure, (_, weights) in zip(people.figures, located, strict=True)]
    gaps = cdist(*(np.c_[places[k], NORMAL_LENGTH * rotate(turns[k].swapaxes(1, 2), graphs[k].normals)] for k in SIDES))

    def first_pose(side: int) -> Pose:
        (graph, other), own = graphs.seen_from(side), (gaps, gaps.T)[side]
        partners = own.argmin(axis=1)
        pose = Pose(
            graph,
            other.points[partners],
            turns[1 - side][partners] @ turns[side].swapaxes(1, 2),
            np.ones(len(graph.edges)),
        )
        pose, kept = regrow(
            pose, norm(np.subtract(*places[side][graph.edges.T])) > GLUED + 2 * graph.lengths, REGROW_RADIUS
        )
        pose = replace(pose, rigidity=np.where(pose.gaps > ROUGHNESS, pose.rigidity, 1))
        goals, pulls = pose.points, graph.areas * (kept / (1 + (own.min(axis=1) / HALF_TRUST) ** 2) + 1e-3)
        for _ in range(3):
            pose = relax(pose, goals, pulls, stiffness=0.01, plastic=True)
        return pose

    return Fit(*map(first_pose, SIDES))
