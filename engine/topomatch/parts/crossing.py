"""Find limbs that a map sends to the wrong side of the trunk, whatever the two poses are.

A pose moves a limb, but not its root. So each limb is drawn back to its root, and the two trunks are compared rigidly.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import diags

from topomatch.compute.arrays import Floats, Ints
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import Graph
from topomatch.mesh.laplace import factorise, laplacian
from topomatch.mesh.similarity import fit_similarity

TRUNK_SHARE = 0.4  # of the nodes; on a person, those from the shoulders to the hips
TRUNK_HOLD = 1e3  # per area; the trunk's own positions are then smoothed over only 0.03 sqrt(area)
CREASE_WEIGHT = 0.01  # of an edge in a crease, so that a glued hand keeps the root of its arm
TIPS, LANDMARKS = 32, 64  # evenly spread nodes: from which the middle is found, and with which each node is compared
SLACK = 0.045  # sqrt(area); two roots that lie closer may change places by noise
# Of the pairs, a right map crosses under 0.01, or up to 0.05 with an arm glued along the trunk; swapped limbs 0.08.
USUAL_CROSSING = 0.06

_ROOTS = WeakKeyDictionary[Graph, Floats]()


def crossed_shares(graph: Graph, other: Graph, partners: Ints) -> Floats:
    """For each node of a cluster graph, the share of the surface with which it changes places under a map.

    Two nodes change places if the step between their roots points against that between their partners' roots.
    """
    goals = _roots(other)[partners]
    starts = fit_similarity(_roots(graph), goals, graph.areas).without_scale().apply(_roots(graph))
    own, near = (starts * goals).sum(axis=1), slice(LANDMARKS)
    agreements = own[:, None] + own[near] - starts @ goals[near].T - goals @ starts[near].T  # the steps' dot products
    return (agreements < -(SLACK**2)).mean(axis=1)


def _roots(graph: Graph) -> Floats:
    """The trunk's positions, extended harmonically to all nodes (n, 3). Along a limb they are constant: its root's.

    The trunk is what lies nearest to all the rest, along the surface.
    """
    if graph not in _ROOTS:
        remoteness = np.square(distances(graph.paths(), np.arange(len(graph))[:TIPS])).sum(axis=0)
        holds = TRUNK_HOLD * graph.areas * (remoteness <= np.quantile(remoteness, TRUNK_SHARE))
        smoothness = laplacian(len(graph), graph.edges, graph.weights * (1 + CREASE_WEIGHT - graph.creases))
        _ROOTS[graph] = factorise(smoothness + diags(holds)).solve(holds[:, None] * graph.points)
    return _ROOTS[graph]
