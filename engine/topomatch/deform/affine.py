"""Deformation gradients: the linear maps that take a surface's neighbourhoods from rest to a pose."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags

from topomatch.compute.arrays import Floats, Ints, components, norm, sum_by
from topomatch.compute.caching import cached_property
from topomatch.deform.arap import diffuse, edge_covariances
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import TINY_AREA
from topomatch.mesh.laplace import Factors, factorise, laplacian
from topomatch.mesh.rotations import nearest_rotations

WEIGHTS = (0.1, 5.0)  # the range of cotangent weights: a quad's diagonal has none, yet must resist shear
CELL = 0.5  # share of the smoothing length; gradients are solved for on cells of this size
RINGS = 2  # over which the cells' gradients are then blended at the vertices
ISOTROPY = 0.02  # weight of a pull towards a similarity. It fixes the map along the normal, which no edge constrains


def edge_spans(edges: Ints, values: Floats) -> Floats:
    """Each edge's second value less its first."""
    return values[edges[:, 1]] - values[edges[:, 0]]


def elastic_weights(mesh: Mesh) -> Floats:
    return np.clip(mesh.cotangents, *WEIGHTS)


@dataclass(frozen=True, eq=False)
class Gradients:
    """Deformation gradients of a rest ``mesh`` with elastic edge ``weights`` (e,), smoothed over ``length``."""

    mesh: Mesh
    weights: Floats
    length: float

    def affine(self, posed: Floats) -> Floats:
        """For each point, the linear map (3, 3) that best takes its surroundings to ``posed``."""
        crossed = self._cell_covariances(posed)
        pull = ISOTROPY * np.trace(self._at_rest, axis1=1, axis2=2)[:, None, None] + 1e-300
        inverses = np.linalg.inv(self._at_rest + pull * np.eye(3))
        return self._at_vertices((crossed + pull * self._similarities(crossed)) @ inverses)

    def similar(self, posed: Floats) -> Floats:
        """For each point, the similarity (3, 3) that best takes its surroundings to ``posed``."""
        return self._at_vertices(self._similarities(self._cell_covariances(posed)))

    def _similarities(self, crossed: Floats) -> Floats:
        turns = nearest_rotations(crossed)
        scales = (turns * crossed).sum(axis=(1, 2)) / (np.trace(self._at_rest, axis1=1, axis2=2) + 1e-300)
        return turns * scales[:, None, None]

    @cached_property
    def _at_rest(self) -> Floats:
        return self._cell_covariances(self.mesh.vertices)

    @cached_property
    def _cells(self) -> Ints:
        """A cell label for each vertex. A cell is a connected set of vertices in one voxel, and has one gradient."""
        voxels, edges = np.floor(self.mesh.vertices / (CELL * self.length)), self.mesh.edges
        return components(len(voxels), edges[~edge_spans(edges, voxels).any(axis=1) & (self.weights >= WEIGHTS[0])])

    @cached_property
    def _diffusion(self) -> Factors:
        """The factorised diffusion between cells. An edge's weight is scaled by its length over the cells' distance."""
        mesh, cells = self.mesh, self._cells
        centres = sum_by(cells, mesh.vertices, cells.max() + 1) / np.bincount(cells)[:, None]
        links, areas = cells[mesh.edges], np.bincount(cells, mesh.vertex_areas + TINY_AREA * mesh.area)
        weights = self.weights * np.minimum(mesh.edge_lengths / (norm(edge_spans(links, centres)) + 1e-300), 1)
        return factorise(diags(areas) + self.length**2 * laplacian(len(areas), links, weights))

    def _cell_covariances(self, posed: Floats) -> Floats:
        """For each cell, the mean of (posed edge)(rest edge)^T round it."""
        edges, cells = self.mesh.edges, self._cells
        sums = edge_covariances(edges, self.weights, self._spans, np.ascontiguousarray(posed)).reshape(-1, 9)
        return np.ascontiguousarray(self._diffusion.solve(sum_by(cells, sums, cells.max() + 1))).reshape(-1, 3, 3)

    @cached_property
    def _spans(self) -> Floats:
        return edge_spans(self.mesh.edges, self.mesh.vertices)

    def _at_vertices(self, maps: Floats) -> Floats:
        """The cells' maps at the vertices (n, 3, 3), smoothed so that the cells' borders do not show."""
        weights = self.weights * np.clip(1 - (self.mesh.edge_lengths / self.length) ** 2, 0, 1)
        return diffuse(self.mesh.edges, weights, maps.reshape(-1, 9)[self._cells], RINGS).reshape(-1, 3, 3)
