"""A surface as a graph of weighted nodes: the mesh's own vertices, or evenly spread clusters of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags

from topomatch.compute.arrays import (
    Floats,
    Ints,
    Mask,
    components,
    dot,
    greatest_at_ends,
    least_in_each,
    norm,
    pair_keys,
    sum_by,
    unit,
)
from topomatch.compute.caching import cached_property
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.geodesic import distances, farthest_points, length_graph, nearest_sources
from topomatch.mesh.laplace import Factors, factorise, laplacian
from topomatch.mesh.nearest import spatial_order

CREASE_CURVATURES = (15.0, 50.0)  # per sqrt(area): a valley starts to count as a crease, and counts fully
GRAIN = 0.005  # sqrt(area); curvature is measured over at least this length, since finer wrinkles are noise
CREASE_AVOIDANCE = 0.03  # sqrt(area) that a cluster's seed will move to get out of a crease
CREASE_SLOWNESS = 5.0  # how many times longer a step inside a crease counts when cells grow
TRUST = (1.0, 0.01, 0.1, 0.001)  # the weight of a vertex in the fit, by its Origin
RIM_DISTRUST = 8.0  # how fast that weight falls towards a lid
RELIEF_SCALES = (0.006, 0.02)  # sqrt(area); bumps between these sizes, such as knuckles or a navel, are landmarks
RELIEF_CURVATURE = 8.0  # per sqrt(area); the relief is tanh of the band-passed mean curvature over this
RELIEF_WEIGHT = 0.8  # relative to the normal
DARKEST = 0.05  # added to a colour before its logarithm is taken, since darker values are mostly noise
FAINTEST = 0.05  # a smaller difference between logarithms of colours is noise
NORMAL_LENGTH = 0.08  # sqrt(area); the length of a normal when it is appended to a position for nearest-point search
TINY_AREA = 1e-14
WEIGHT_RANGE = (0.02, 5.0)  # of cotangent weights: clamped, so that slivers neither vanish nor lock the solve


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes (n) with position, normal and area; edges (e, 2) with length, elastic weight and crease.

    ``origins`` and ``owner`` give the ``Origin`` and the node of each vertex of ``mesh``.

    ``pins`` (k, 3) are the points that the user paired with those of the other surface.
    Clusters come in farthest-point order, so the first L nodes are L evenly spread patch centres.
    """

    mesh: Mesh
    origins: Ints
    pins: Floats
    owner: Ints
    points: Floats
    normals: Floats
    areas: Floats
    edges: Ints
    lengths: Floats
    weights: Floats
    creases: Floats
    features: Floats  # (n, k), which partners should share, such as the relief. They count like a normal
    true_points: Floats | None = None  # if ``mesh`` has been given other proportions, where its vertices truly lie

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def true_mesh(self) -> Mesh:
        """``mesh`` in the input's own proportions."""
        return self.mesh if self.true_points is None else self.mesh.with_vertices(self.true_points)

    @cached_property
    def spans(self) -> Floats:
        """Each edge as a vector from its first node to its second."""
        return self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]

    def paths(self, detours: Floats | float = 0.0) -> csr_matrix:
        """The edges as a path graph, each made longer by its detour."""
        return length_graph(len(self), self.edges, self.lengths + detours)

    @cached_property
    def shortcuts(self) -> csr_matrix:
        """The mesh's ``surface_paths``."""
        return surface_paths(self.mesh)

    @cached_property
    def laplacian(self) -> csr_matrix:
        return laplacian(len(self), self.edges, self.weights)

    @cached_property
    def poisson(self) -> Factors:
        """The factorised Laplacian. Its solutions have a mean of zero."""
        return factorise(self.laplacian + diags(1e-6 * self.areas))

    def regions(self, marked: Mask) -> Ints:
        """A label for each connected part of the marked nodes. Any other node has a label of its own."""
        return components(len(self), self.edges[marked[self.edges[:, 0]] & marked[self.edges[:, 1]]])

    def blur(self, values: Floats, length: float) -> Floats:
        """Node values (n, k), diffused over about that length."""
        return factorise(diags(self.areas) + length**2 * self.laplacian).solve(self.areas[:, None] * values)

    @cached_property
    def relief(self) -> Floats:
        """Of a vertex graph: mean curvature, band-passed by diffusion, (n, 1), from -1 in a dent to 1 on a bump."""
        bends = self.weights * dot(np.subtract(*self.normals[self.edges.T[::-1]]), self.spans)
        integral = np.bincount(self.edges.ravel(), np.repeat(bends, 2)) / 4
        fine, coarse = (self.blur((integral / self.areas)[:, None], size) for size in RELIEF_SCALES)
        return np.tanh((fine - coarse) / RELIEF_CURVATURE)

    @cached_property
    def trust(self) -> Floats:
        """How far each node's shape can be relied on: fully where seen, less on caps, hardly on lids."""
        own = np.array(TRUST)[self.origins]
        # Rims count less too: all the surface that is missing beyond an opening finds its nearest point there.
        own = np.minimum(
            own,
            np.maximum(1 - RIM_DISTRUST * self.mesh.smooth((self.origins == Origin.LID) * 1.0, 3), TRUST[Origin.LID]),
        )
        return np.bincount(self.owner, own) / np.bincount(self.owner)

    @cached_property
    def exposed(self) -> Floats:
        """Each node's area, scaled to nearly zero in cavities, so that these only follow the surface around them."""
        return (
            self.areas
            * np.bincount(self.owner, np.where(self.origins == Origin.INNER, 1e-3, 1))
            / np.bincount(self.owner)
        )

    @cached_property
    def contacts(self) -> Floats:
        """How likely each node lies where parts meet, from 0 to 1: in a crease, or on a cap."""
        capped = np.bincount(self.owner, self.origins == Origin.CAP) > 0
        return np.maximum(capped, greatest_at_ends(self.edges, np.minimum(2 * self.creases, 1), len(self)))

    @cached_property
    def border(self) -> Ints:
        """The nodes on the mesh's border."""
        return np.unique(self.owner[self.mesh.half_edges[self.mesh.valence == 1]])

    @cached_property
    def pinned(self) -> Ints:
        """The node at each pin."""
        return self.owner[norm(self.mesh.vertices - self.pins[:, None]).argmin(axis=1)]

    @cached_property
    def pin_distances(self) -> Floats:
        """Along the edges, from each pin to each node, (k, n)."""
        return distances(self.paths(), self.pinned)

    @cached_property
    def members(self) -> Ints:
        """For each node, its most central vertex."""
        return least_in_each(self.owner, norm(self.mesh.vertices - self.points[self.owner]), len(self))

    @cached_property
    def principal_axes(self) -> Floats:
        """The columns of a right-handed frame that depends on the shape alone."""
        points = self.points - np.average(self.points, axis=0, weights=self.areas)
        axes = np.linalg.eigh((points * self.areas[:, None]).T @ points)[1]
        axes = axes * np.where(self.areas @ (points @ axes) ** 3 < 0, -1, 1)
        axes[:, 0] *= np.linalg.det(axes)
        return axes

    @cached_property
    def order(self) -> Ints:
        """The nodes in an order that suits ``nearest``."""
        return spatial_order(np.c_[self.points, NORMAL_LENGTH * self.normals])


def creases(mesh: Mesh) -> Floats:
    """How sharp a valley each vertex lies in, from 0 to 1. Where parts are glued, they meet in one."""
    first, second = mesh.edges.T
    leaning = dot(mesh.normals[first] - mesh.normals[second], mesh.vertices[second] - mesh.vertices[first])
    curvature = greatest_at_ends(mesh.edges, leaning / (mesh.edge_lengths**2 + GRAIN**2), len(mesh.vertices))
    return np.interp(curvature, CREASE_CURVATURES, (0.0, 1.0))


def vertex_graph(mesh: Mesh, origins: Ints | None = None, pins: Floats | None = None) -> Graph:
    """One node for each vertex."""
    count = len(mesh.vertices)
    origins = np.full(count, Origin.SEEN) if origins is None else origins
    depth = creases(mesh) * (mesh.smooth((origins == Origin.INNER) * 1.0, 2) == 0)  # the crease between lips is real
    return Graph(
        mesh, origins,
        np.empty((0, 3)) if pins is None else pins, np.arange(count),
        mesh.vertices, mesh.normals, mesh.vertex_areas + TINY_AREA,
        mesh.edges, mesh.edge_lengths, np.clip(mesh.cotangents, *WEIGHT_RANGE),
        depth[mesh.edges].mean(axis=1), np.zeros((count, 1)),
    )  # fmt: skip


def with_relief(graph: Graph) -> Graph:
    """A vertex graph with its ``relief`` as its first feature."""
    detailed = replace(graph, features=np.c_[RELIEF_WEIGHT * graph.relief, graph.features[:, 1:]])
    vars(detailed).update(vars(graph) | {"features": detailed.features})  # all that is cached holds for it too
    return detailed


def contrasts(graph: Graph, colours: Floats, scale: float) -> Floats:
    """How much lighter and how much redder each node is than its surroundings within ``scale``, (n, 2), from -1 to 1.

    Local contrast is comparable between two skins that differ in tone and lighting.
    """
    logs = np.log(colours + DARKEST) @ np.array([[0.3, 0.6, 0.1], [1, -1, 0]]).T
    around = graph.blur(logs, scale)
    spread = np.sqrt(np.average((logs - around) ** 2, axis=0, weights=graph.areas))
    return np.tanh((logs - around) / np.maximum(2 * spread, FAINTEST))


def cluster_graph(fine: Graph, count: int) -> Graph:
    """Geodesic Voronoi cells of a vertex graph around ``count`` farthest points, ending at creases."""
    first = int(norm(fine.points - fine.mesh.centre).argmax())
    samples, owner, _ = farthest_points(fine.shortcuts, count, first)
    count = len(samples)

    def means(values: Floats) -> Floats:
        return sum_by(owner, values * fine.areas[:, None], count) / np.bincount(owner, fine.areas)[:, None]

    depth = greatest_at_ends(fine.edges, fine.creases, len(fine))
    # One step of Lloyd's relaxation, which also moves the seeds out of the creases.
    unfit = norm(fine.points - means(fine.points)[owner]) + CREASE_AVOIDANCE * depth
    seeds = least_in_each(owner, unfit, count)
    owner, _ = nearest_sources(fine.paths(CREASE_SLOWNESS * fine.creases * fine.lengths), seeds)

    areas, points = np.bincount(owner, fine.areas), means(fine.points)
    ends = np.sort(owner[fine.edges], axis=1)
    across = ends[:, 0] != ends[:, 1]
    keys, edge = np.unique(pair_keys(ends[across, 0], ends[across, 1], count), return_inverse=True)
    edges = np.stack(np.divmod(keys, count), axis=1)
    lengths = norm(points[edges[:, 0]] - points[edges[:, 1]]) + 1e-9
    weights = np.minimum(areas[edges].sum(axis=1) / 3 / lengths**2, WEIGHT_RANGE[1])
    sharpness = np.bincount(edge, fine.creases[across]) / np.bincount(edge)
    return Graph(
        fine.mesh,
        fine.origins,
        fine.pins,
        owner,
        points,
        unit(means(fine.normals)),
        areas,
        edges,
        lengths,
        weights,
        sharpness,
        means(fine.features),
        fine.true_points,
    )


def surface_paths(mesh: Mesh) -> csr_matrix:
    """The edges plus the other diagonal of each flat pair of faces, which halves the zigzag of paths."""
    count = len(mesh.vertices)
    normals = mesh.face_normals[mesh.hinges // 3]
    tips = np.sort(mesh.faces[:, [2, 0, 1]].ravel()[mesh.hinges[dot(normals[:, 0], normals[:, 1]) > 0.7]], axis=1)
    keys = np.sort(np.r_[mesh.edges, tips] @ np.array([count, 1]))
    edges = np.stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count), axis=1)
    return length_graph(count, edges, norm(mesh.vertices[edges[:, 0]] - mesh.vertices[edges[:, 1]]))
