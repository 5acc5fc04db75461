"""Group a mesh's polygons: by minimum cuts (Boykov & Jolly 2001), whose borders keep to creases, or by nearness."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, sum_by
from topomatch.compute.caching import cached_property
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.graph import CREASE_SLOWNESS, creases

FOLD_ANGLES = np.radians([8, 40])  # a valley between two faces starts to count as a crease, and counts fully
IN_CREASE = 0.12  # what a border costs there, as a share of its length
MOST_NODES, CLUSTERS = 40_000, 10_000  # a larger graph is first cut in clusters
CAPACITY = 2**28  # of the integers that scipy's flows are counted in, for all of a graph's gains together


@dataclass(frozen=True, eq=False)
class PolygonGraph:
    """The ``areas`` and ``centres`` of polygons, and for each edge between two of them, its ``links`` (k, 2), its
    number in the mesh, its length, and how sharp a crease it lies in, from 0 to 1."""

    areas: Floats
    centres: Floats
    links: Ints
    edges: Ints
    lengths: Floats
    creases: Floats

    @classmethod
    def of(cls, mesh: Mesh, polygons: Ints) -> "PolygonGraph":
        """From a welded mesh, in sqrt(area) of its figure, and the polygon of each of its faces."""
        order = np.argsort(mesh.edge_of, kind="stable")
        sides = np.c_[order[:-1], order[1:]][np.diff(mesh.edge_of[order]) == 0]
        sides = sides[np.not_equal(*polygons[sides.T // 3])]
        (first, second), edges, areas = sides.T // 3, mesh.edge_of[sides[:, 0]], np.bincount(polygons, mesh.face_areas)
        normals, centres = mesh.face_normals, mesh.face_centres
        angles = np.arccos(dot(normals[first], normals[second]).clip(-1, 1))
        angles *= dot(normals[first] - normals[second], centres[second] - centres[first]) > 0
        valleys = np.maximum(np.interp(angles, FOLD_ANGLES, (0, 1)), creases(mesh)[mesh.edges[edges]].min(axis=1) / 2)
        centres = sum_by(polygons, centres, len(areas)) / np.bincount(polygons)[:, None]
        return cls(areas, centres, polygons[sides // 3], edges, mesh.edge_lengths[edges], valleys)

    @cached_property
    def costs(self) -> Floats:
        return self.lengths * (1 - (1 - IN_CREASE) * self.creases)

    @cached_property
    def steps(self) -> Floats:
        return norm(np.subtract(*self.centres[self.links.T]))

    def regions(self, labels: Ints) -> Ints:
        """A number for each connected set of polygons that have one label."""
        return components(len(labels), self.links[np.equal(*labels[self.links.T])])

    def cut(self, gains: Floats, within: Mask) -> Mask:
        """The polygons ``within`` some whose ``gains``, less the cost of their border within those, are greatest.

        A gain is for each unit of area, in units of the border's length.
        """
        chosen, gains = within & (gains > 0), gains * self.areas
        if not chosen.any() or chosen.sum() == within.sum():
            return chosen
        inner = within[self.links].all(axis=1)
        links, costs = self.links[inner], self.costs[inner]
        if within.sum() > MOST_NODES:
            clusters = self._clusters
            chosen = within & _cut(np.bincount(clusters, gains * within), clusters[links], costs)[clusters]
            within = within & np.isin(clusters, clusters[links[np.not_equal(*chosen[links.T])]])
            for free, fixed in (links.T, links.T[::-1]):
                gains = gains + np.bincount(free, costs * ~within[fixed] * (2 * chosen[fixed] - 1), len(gains))
            inner = within[links].all(axis=1)
            links, costs = links[inner], costs[inner]
        chosen[within] = _cut(gains[within], (np.cumsum(within) - 1)[links], costs)
        return chosen

    def grow(self, chosen: Mask, gains: Floats, within: Mask) -> Mask:
        """The polygons ``within`` that are best added to the ``chosen`` ones, whose border then moves."""
        across = np.not_equal(*chosen[self.links.T])
        saved = np.bincount(self.links[across].ravel(), np.repeat(self.costs[across], 2), len(gains))
        return self.cut(gains + saved / (self.areas + 1e-300), within & ~chosen)

    @cached_property
    def _clusters(self) -> Ints:
        """Of about one area, which seldom cross a crease."""
        count, totals = len(self.areas), np.cumsum(self.areas)
        seeds = np.searchsorted(totals, np.random.default_rng(0).uniform(0, totals[-1], CLUSTERS))
        seeds = np.union1d(seeds, np.unique(components(count, self.links), return_index=True)[1])
        return nearest_sources(
            length_graph(count, self.links, self.steps * (1 + CREASE_SLOWNESS * self.creases)), seeds
        )[0]


def gather_faces(mesh: Mesh, reach: float) -> Ints:
    """A number from 0 for each face, which it shares with those that it is joined to, or lies within about reach of."""
    samples = random_points(mesh, int(9 * mesh.area / reach**2) + 1, np.random.default_rng(0))
    firsts = np.unique(components(len(mesh.vertices), mesh.edges)[mesh.faces[:, 0]], return_index=True)[1]
    places = np.r_[samples.positions(mesh), mesh.face_centres[firsts]]
    near = mesh.faces[np.r_[samples.faces, firsts], 0][cKDTree(places).query_pairs(reach, output_type="ndarray")]
    groups = components(len(mesh.vertices), np.r_[mesh.edges, near])
    return np.unique(groups[mesh.faces[:, 0]], return_inverse=True)[1]


def _cut(gains: Floats, links: Ints, costs: Floats) -> Mask:
    count, nodes = len(gains), np.arange(len(gains))
    scale, apart = CAPACITY / (np.abs(gains).sum() + costs.sum() + 1e-12), links[:, 0] != links[:, 1]
    (first, second), costs = links[apart].T, costs[apart]
    starts = np.r_[first, second, np.where(gains > 0, count, nodes)]
    ends = np.r_[second, first, np.where(gains > 0, nodes, count + 1)]
    capacities = np.ceil(scale * np.r_[costs, costs, np.abs(gains)]).astype(np.int32)
    network = csr_matrix((capacities, (starts.astype(np.int32), ends.astype(np.int32))), (count + 2,) * 2)
    left = network - maximum_flow(network, count, count + 1).flow
    return np.isin(nodes, breadth_first_order(left > 0, count, return_predecessors=False))
