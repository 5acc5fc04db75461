"""The two sides of Poisson's equation on a graph, and its solution."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from topomatch.compute.arrays import Floats, Ints, sum_by
from topomatch.mesh.geodesic import length_graph

# Unknowns; a larger system is reordered first, or SuperLU's own ordering can take minutes on a subdivided mesh.
LARGE_SYSTEM = 20_000


def laplacian(count: int, edges: Ints, weights: Floats) -> csr_matrix:
    links = length_graph(count, edges, weights)
    return diags(np.asarray(links.sum(axis=1)).ravel()) - links


def divergence(count: int, edges: Ints, vectors: Floats) -> Floats:
    """The right side of Poisson's equation for weighted edge vectors (e, k), each from its first node to its second."""
    return sum_by(edges[:, 1], vectors, count) - sum_by(edges[:, 0], vectors, count)


@dataclass(frozen=True, eq=False)
class Factors:
    """The LU factors of a matrix whose rows and columns were permuted by ``order``."""

    lu: SuperLU
    order: Ints | slice

    def solve(self, right: Floats) -> Floats:
        solution = np.empty_like(found := self.lu.solve(right[self.order]))
        solution[self.order] = found
        return solution


def factorise(system: csr_matrix) -> Factors:
    """The sparse LU factors of a symmetric positive definite matrix."""
    order: Ints | slice = slice(None)
    if system.shape[0] > LARGE_SYSTEM:
        order = reverse_cuthill_mckee(system := system.tocsr(), symmetric_mode=True)
        system = system[order][:, order]
    return Factors(splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}), order)
