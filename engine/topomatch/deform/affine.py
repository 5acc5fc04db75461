"""Deformation gradients: the linear maps that take a surface's neighbourhoods from rest to a pose."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import SuperLU

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.deform.arap import edge_covariances, nearest_rotations
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import TINY_AREA, factorised, laplacian

WEIGHTS = (0.1, 5.0)  # the range of cotangent weights: a quad's diagonal has none, yet must resist shear
ISOTROPY = 0.02  # how firmly a gradient is drawn to a similarity. It settles the normal's direction, which no edge has


def edge_spans(edges: Ints, values: Floats) -> Floats:
    """Each edge's second value less its first."""
    return values[edges[:, 1]] - values[edges[:, 0]]


def elastic_weights(mesh: Mesh) -> Floats:
    return np.clip(mesh.cotangents, *WEIGHTS)


@dataclass(frozen=True, eq=False)
class Gradients:
    """For a mesh at rest whose edges have these elastic ``weights``; smoothed over ``length``."""

    mesh: Mesh
    weights: Floats
    length: float

    def affine(self, posed: Floats) -> Floats:
        """For each point, the linear map (3, 3) that best takes its surroundings to ``posed``."""
        crossed = self._blurred(posed)
        pull = ISOTROPY * np.trace(self._at_rest, axis1=1, axis2=2)[:, None, None] + 1e-300
        return (crossed + pull * self._similarities(crossed)) @ np.linalg.inv(self._at_rest + pull * np.eye(3))

    def similar(self, posed: Floats) -> Floats:
        """The same, as a rotation times a scale."""
        return self._similarities(self._blurred(posed))

    def _similarities(self, crossed: Floats) -> Floats:
        turns = nearest_rotations(crossed)
        scales = (turns * crossed).sum(axis=(1, 2)) / (np.trace(self._at_rest, axis1=1, axis2=2) + 1e-300)
        return turns * scales[:, None, None]

    @cached_property
    def _at_rest(self) -> Floats:
        return self._blurred(self.mesh.vertices)

    @cached_property
    def _diffusion(self) -> SuperLU:
        areas = self.mesh.vertex_areas + TINY_AREA * self.mesh.area
        return factorised(diags(areas) + self.length**2 * laplacian(len(areas), self.mesh.edges, self.weights))

    def _blurred(self, posed: Floats) -> Floats:
        edges = self.mesh.edges
        sums = edge_covariances(edges, self.weights, edge_spans(edges, self.mesh.vertices), np.ascontiguousarray(posed))
        return np.ascontiguousarray(self._diffusion.solve(sums.reshape(-1, 9))).reshape(-1, 3, 3)
