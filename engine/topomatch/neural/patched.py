"""A mesh cut into patches, and the blended patch-wise rigid deformation of it."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse import csr_matrix, triu
from torch import Tensor
from torch.nn import functional

from topomatch.associate.patches import gaussian_falloff
from topomatch.compute.arrays import Floats, Ints, greatest_at_ends, norm
from topomatch.compute.caching import cached_property
from topomatch.compute.devices import to_tensor
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import distances, farthest_points, length_graph, nearest_sources
from topomatch.mesh.graph import TINY_AREA, surface_paths, vertex_graph
from topomatch.neural.sparse import Sparse
from topomatch.topology.bridges import with_contact_creases

CREASE_SLOWNESS = 12.0  # how many times longer a step inside a crease counts when patches grow
# The ties between two patches keep this share of their stiffness, once so much of their border lies in a crease.
CREASE_STIFFNESS, CREASED_BORDER = 0.011, 2 / 3
REFERENCE_PATCHES = 200  # the paper's L, for which its beta_3 holds
EVEN = 0.05  # of the mean eccentricity; a smaller spread, as on a ball, is noise


def crease_depths(mesh: Mesh) -> Floats:
    """How sharp a valley each vertex lies in, from 0 to 1. The fold round a handle counts fully."""
    graph = with_contact_creases(vertex_graph(mesh.with_vertices(mesh.vertices / np.sqrt(mesh.area))))
    return greatest_at_ends(graph.edges, graph.creases, len(graph))


def patch_seeds(mesh: Mesh, count: int) -> Ints:
    """Geodesic farthest points."""
    return farthest_points(surface_paths(mesh), count, int(norm(mesh.vertices - mesh.centre).argmax()))[0]


@dataclass(frozen=True, eq=False)
class Cells:
    """A mesh's vertices in groups, which ``owners`` (n,) numbers without a gap."""

    mesh: Mesh
    owners: Ints

    @cached_property
    def pooling(self) -> csr_matrix:
        """The matrix (cells, n) that takes means over each cell, by area."""
        return means_by(self.owners, self.mesh.vertex_areas)

    @cached_property
    def centres(self) -> Floats:
        return self.pooling @ self.mesh.vertices

    @cached_property
    def touching(self) -> csr_matrix:
        """One for each two cells that share an edge, and for each cell with itself."""
        ends, count = self.owners[self.mesh.edges], len(self.centres)
        links = np.r_[ends[ends[:, 0] != ends[:, 1]], np.repeat(np.arange(count)[:, None], 2, axis=1)]
        one_way = csr_matrix((np.ones(len(links)), tuple(links.T)), (count, count))
        return (one_way + one_way.T).sign()


def means_by(owners: Ints, areas: Floats) -> csr_matrix:
    """The matrix that takes the mean by area of each owner's rows."""
    areas = areas + TINY_AREA
    return csr_matrix((areas / np.bincount(owners, areas)[owners], (owners, np.arange(len(owners)))))


@dataclass(frozen=True, eq=False)
class Patches(Cells):
    """The patches P_k of a mesh that has ``creases`` (n,)."""

    creases: Floats

    @classmethod
    def around(cls, mesh: Mesh, seeds: Ints, creases: Floats) -> "Patches":
        """Each vertex belongs to the geodesically nearest seed. Creases slow the paths, so patches end there."""
        paths = surface_paths(mesh).tocoo()
        paths.data *= 1 + CREASE_SLOWNESS * (creases[paths.row] + creases[paths.col]) / 2
        return cls(mesh, nearest_sources(paths.tocsr(), seeds)[0], creases)

    @cached_property
    def pairs(self) -> Ints:
        """Neighbouring patches k < j, as (2, p)."""
        return np.array(triu(self.touching, 1).nonzero(), np.int64)

    @cached_property
    def spacings(self) -> Floats:
        return norm(np.subtract(*self.centres[self.pairs]))

    @cached_property
    def stiffnesses(self) -> Floats:
        """Of the ties between the ``pairs``: 1 across smooth skin."""
        keys, edges = np.array([len(self.centres), 1]), self.mesh.edges
        borders = np.sort(self.owners[edges], axis=1) @ keys
        sums, counts = (np.bincount(borders, x)[keys @ self.pairs] for x in (self.creases[edges].max(axis=1), None))
        return CREASE_STIFFNESS ** np.square(np.minimum(sums / counts / CREASED_BORDER, 1))

    @cached_property
    def eccentricities(self) -> Floats:
        """Each patch's mean geodesic distance to the others, as a standard score: high at a hand in any pose."""
        count = len(self.centres)
        means = distances(length_graph(count, self.pairs.T, self.spacings), np.arange(count)).mean(axis=0)
        return (means - means.mean()) / max(means.std(), EVEN * means.mean())


@dataclass(frozen=True, eq=False)
class Deformable:
    """A template of n vertices in L patches, as tensors."""

    patches: Patches
    vertices: Tensor
    pooling: Sparse  # (L, n): see ``Cells``
    blending: Sparse  # (n, L): alpha_j(v), normalised over the vertex's patch and its neighbours
    pairs: Tensor  # (2, p): neighbouring patches k < j
    moments: Tensor  # (p, 4, 4): the weighted sums of (alpha_k + alpha_j) [v 1][v 1]^T over P_k and P_j, for l_rig

    @classmethod
    def of(cls, patches: Patches, device: torch.device) -> "Deformable":
        points, centres, pairs = patches.mesh.vertices, patches.centres, patches.pairs
        # As in Cagniart et al. 2010: Gaussians whose width is half the spacing of the centres.
        width = float(patches.spacings.mean()) / 2
        vertex, patch = patches.touching[patches.owners].nonzero()
        alphas = gaussian_falloff(norm(points[vertex] - centres[patch]), width)
        alphas /= np.bincount(vertex, alphas)[vertex]

        # Row k L + j sums alpha_j [v 1][v 1]^T over P_k.
        count, padded = len(centres), np.c_[points, np.ones(len(points))]
        summing = csr_matrix((alphas, (patches.owners[vertex] * count + patch, vertex)), (count**2, len(points)))
        products = (padded[:, :, None] * padded[:, None]).reshape(-1, 16)
        moments = sum(summing[k * count + j] @ products for k in pairs for j in pairs) / (pairs.shape[1] * len(points))
        # Under a given stretch, two patches' squared gap falls as 1 / L, and so does their share of the vertices.
        moments *= (count / REFERENCE_PATCHES) ** 2
        return cls(
            patches=patches,
            vertices=to_tensor(points, device),
            pooling=Sparse.of(patches.pooling, device),
            blending=Sparse.of(csr_matrix((alphas, (vertex, patch))), device),
            pairs=torch.from_numpy(pairs).to(device),
            moments=to_tensor(np.reshape(moments * patches.stiffnesses[:, None], (-1, 4, 4)), device),
        )

    def deform(self, motions: Tensor, vertices: Tensor | None = None) -> Tensor:
        """The vertices (goals, n, 3), each at the weighted mean of where its patches' ``motions`` take it."""
        mixed = self.blending @ motions.permute(1, 3, 0, 2).flatten(1)
        points = functional.pad(self.vertices if vertices is None else vertices, (0, 1), value=1.0)
        moved = (mixed.unflatten(1, (4, -1)) * points[:, :, None]).sum(dim=1)
        return moved.unflatten(1, (-1, 3)).transpose(0, 1)

    def centres(self, poses: Tensor) -> Tensor:
        """Those of the patches (goals, L, 3), in each of the ``poses``."""
        return (self.pooling @ poses.transpose(0, 1).flatten(1)).unflatten(1, (-1, 3)).transpose(0, 1)


def rigid_motions(rotations: Tensor, translations: Tensor, centres: Tensor) -> Tensor:
    """x_k(v) = r_k (v - c_k) + u_k as matrices (L, 3, 4) that act on [v 1]."""
    return torch.cat([rotations, (translations - (rotations * centres[:, None]).sum(dim=2))[:, :, None]], dim=2)
