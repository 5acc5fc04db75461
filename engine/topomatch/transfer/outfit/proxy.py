"""A coarse stand-in for the pieces, on which they are fitted, and the way back to all their vertices."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags, identity

from topomatch.compute.arrays import Floats, Ints, components, norm, rotate, sum_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph
from topomatch.mesh.manifold import proper_faces

PROXY_CELL = 0.01  # sqrt(area), 13 mm on a person; finer detail, such as seams and wrinkles, moves as it is
LEAST_AREA = 1e-4 * PROXY_CELL**2  # of a node, so that a loose vertex is held too
ACROSS = 0.03  # weight of a node's similarity relative to its edges, which do not constrain the normal direction
BLEND_RINGS = 20  # rings of edges over which the nodes' values are smoothed on the fine mesh


@dataclass(frozen=True, eq=False)
class Proxy:
    """A vertex clustering of ``fine``. Each connected patch in a grid cell is one node: a vertex of ``mesh``.

    ``nodes`` gives each fine vertex's node. ``edges`` also holds those of strands too thin to keep a face.
    """

    fine: Mesh
    mesh: Mesh
    nodes: Ints
    edges: Ints
    areas: Floats

    @classmethod
    def of(cls, fine: Mesh) -> "Proxy":
        points, cells = fine.vertices, np.floor(fine.vertices / PROXY_CELL)
        nodes = components(len(points), fine.edges[(cells[fine.edges[:, 0]] == cells[fine.edges[:, 1]]).all(axis=1)])
        counts = np.bincount(nodes)
        order = np.lexsort((norm(points - (sum_by(nodes, points, len(counts)) / counts[:, None])[nodes]), nodes))
        faces, edges = nodes[fine.faces], np.sort(nodes[fine.edges], axis=1)
        if not (kept := proper_faces(faces)).any():  # all is smaller than a cell, and stands for itself
            return cls(fine, fine, np.arange(len(points)), fine.edges, fine.vertex_areas + LEAST_AREA)
        mesh = Mesh(points[order[np.cumsum(counts) - counts]], faces[kept])
        edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
        return cls(fine, mesh, nodes, edges, np.bincount(nodes, fine.vertex_areas) + LEAST_AREA)

    def refine(self, points: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """From the nodes' new places and similarities (k, 3, 3), the places and linear maps of the fine vertices."""
        moves = self._add_stretch(points, moves)
        affine = self.interpolate(np.c_[moves.reshape(-1, 9), points - rotate(moves, self.mesh.vertices)])
        moves = affine[:, :9].reshape(-1, 3, 3)
        return rotate(moves, self.fine.vertices) + affine[:, 9:], moves

    def interpolate(self, values: Floats) -> Floats:
        """The nodes' values (k, c) at the fine vertices, smoothed over about a cell."""
        near = length_graph(len(self.nodes), self.fine.edges, np.exp(-((3 * self.fine.edge_lengths / PROXY_CELL) ** 2)))
        near += identity(len(self.nodes))
        mean, values = (diags(1 / (near @ np.ones(len(self.nodes)))) @ near).astype(values.dtype), values[self.nodes]
        for _ in range(BLEND_RINGS):
            values = mean @ values
        return values

    def _add_stretch(self, points: Floats, moves: Floats) -> Floats:
        """The similarities made affine, with the stretch and shear of each node's edges.

        The normal direction is kept.
        """
        before, after = (np.subtract(*each[self.edges.T]) for each in (self.mesh.vertices, points))
        products = np.c_[before, after][:, :, None] * before[:, None]
        sums = sum(sum_by(ends, products, len(points)) for ends in self.edges.T) + np.zeros((len(points), 6, 3))
        across = ACROSS * (np.trace(sums[:, :3], axis1=1, axis2=2) + PROXY_CELL**2)[:, None, None]
        return (sums[:, 3:] + across * moves) @ np.linalg.inv(sums[:, :3] + across * np.eye(3))
