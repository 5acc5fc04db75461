"""What is seen of two meshes, in terms that they share. It is a second witness to any match between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import SIDES, Pair
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import NORMAL_LENGTH, Graph
from topomatch.vision.figure import NEIGHBOURS, Figure
from topomatch.vision.sight import Sight

BLUR = 0.01  # sqrt(area) over which marks are smoothed before they guide a fit
SIDE_LENGTH = 0.02  # sqrt(area); of a normal, which tells the two sides of a thin part
COMPONENTS = 12  # of the descriptors that are kept: the principal ones of both meshes together
# Beside a descriptor of length one: the weights of a point's place to the left, up and ahead, and of its normal.
PLACE, FACING = np.array([0.3, 0.15, 0.15]), 0.2


@dataclass(frozen=True, eq=False)
class People:
    """Two people. A node's mark is its place on the atlas, in metres.

    A witness that ``leads`` guides the fit. Any other only checks the result.
    """

    figures: Pair[Figure]
    leads: bool = True

    guidance = 0.1  # sqrt(area) that a metre between marks counts for in the joint space
    tolerances = 0.12, 0.35  # between the marks of partners: no dispute up to the first, and a full one from the second

    of_one_kind = True

    def marks(self, side: int, graph: Graph) -> Floats:
        return self.figures[side].unpose(*self.locate(side, graph))

    def locate(self, side: int, graph: Graph) -> tuple[Floats, Floats]:
        """The nodes' true places, and their bones' weights."""
        points, normals = _true_nodes(graph)
        return points, self.figures[side].weights(points, normals)


@dataclass(frozen=True, eq=False)
class Lookalikes:
    """Any two things. A node's mark is its descriptor, with a little of where it lies and faces as the mesh stands.

    Descriptors alone do not tell left from right.
    """

    sights: Pair[Sight]
    frames: Pair[Frame]

    guidance = 0.12
    tolerances = 0.25, 0.7
    leads = True

    @property
    def of_one_kind(self) -> bool:
        return self.sights.a.subject == self.sights.b.subject == "animal"

    @cached_property
    def _marks(self) -> Pair[Floats]:
        both = np.r_[self.sights.a.descriptors, self.sights.b.descriptors]
        basis = np.linalg.eigh(both.T @ both)[1][:, -COMPONENTS:]

        def of(sight: Sight) -> Floats:
            places = (sight.points - sight.points.mean(axis=0)) @ sight.axes.T
            return np.c_[
                sight.descriptors @ basis, PLACE * places / places.std(axis=0), FACING * sight.normals @ sight.axes.T
            ]

        return Pair(*map(of, self.sights))

    def marks(self, side: int, graph: Graph) -> Floats:
        sight, (points, normals) = self.sights[side], _true_nodes(graph)
        known = np.c_[self.frames[side].in_units(sight.points), SIDE_LENGTH * sight.normals]
        return self._marks[side][cKDTree(known).query(np.c_[points, SIDE_LENGTH * normals], NEIGHBOURS)[1]].mean(axis=1)


Witness = People | Lookalikes


def with_marks(graphs: Pair[Graph], witness: Witness) -> Pair[Graph]:
    """Vertex graphs with their marks as further features, which keep a fit from sliding off what is seen."""

    def add(side: int) -> Graph:
        graph = graphs[side]
        marks = graph.blur(witness.marks(side, graph), BLUR)
        return replace(graph, features=np.c_[graph.features, witness.guidance / NORMAL_LENGTH * marks])

    return Pair(*map(add, SIDES))


def without_marks(graph: Graph) -> Graph:
    """They are too coarse for a face or a finger."""
    return replace(graph, features=graph.features[:, :1])


def find_disputes(graphs: Pair[Graph], partners: Pair[Ints], witness: Witness) -> Pair[Floats]:
    """For each node of two cluster graphs, how much less its partner looks like it than the best, from 0 to 1."""
    gaps = cdist(*(witness.marks(side, graphs[side]) for side in SIDES))
    excess = (x[np.arange(len(x)), nodes] - x.min(axis=1) for x, nodes in zip((gaps, gaps.T), partners, strict=True))
    return Pair(*(np.interp(each, witness.tolerances, (0, 1)) for each in excess))


def _true_nodes(graph: Graph) -> tuple[Floats, Floats]:
    return graph.true_mesh.vertices[graph.members], graph.true_mesh.normals[graph.members]
