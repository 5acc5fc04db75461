"""A mesh cut into patches, and the blended patch-wise rigid deformation of it."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse import csr_matrix, triu
from torch import Tensor
from torch.nn import functional

from topomatch.associate.patches import gaussian_falloff
from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.caching import cached_property
from topomatch.compute.devices import to_tensor
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import farthest_points, nearest_sources
from topomatch.mesh.graph import TINY_AREA, surface_paths, vertex_graph
from topomatch.topology.bridges import with_contact_creases
from topomatch.neural.sparse import Sparse


SLOW, SOFT = 12.0, 3.5


def crease_depths(mesh: Mesh) -> Floats:
    graph = with_contact_creases(vertex_graph(mesh.moved(mesh.vertices / np.sqrt(mesh.area))))
    depths = np.zeros(len(graph))
    np.maximum.at(depths, graph.edges.ravel(), np.repeat(graph.creases, 2))
    return depths


def patch_seeds(mesh: Mesh, count: int) -> Ints:
    """Geodesic farthest points."""
    return farthest_points(surface_paths(mesh), count, int(norm(mesh.vertices - mesh.centre).argmax()))[0]


@dataclass(frozen=True, eq=False)
class Cells:
    """A mesh's vertices in groups, which ``owners`` (n,) numbers without a gap."""

    mesh: Mesh
    owners: Ints

    @classmethod
    def around(cls, mesh: Mesh, seeds: Ints, depths: Floats) -> "Cells":
        """The patches P_k: each vertex belongs to the geodesically nearest seed."""
        paths = surface_paths(mesh).tocoo()
        paths.data *= 1 + SLOW * (depths[paths.row] + depths[paths.col]) / 2
        return cls(mesh, nearest_sources(paths.tocsr(), seeds)[0])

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
class Deformable:
    """A template of n vertices in L patches, as tensors."""

    mesh: Mesh
    owners: Ints
    creases: Floats
    vertices: Tensor
    pooling: Sparse  # (L, n): see ``Cells``
    blending: Sparse  # (n, L): alpha_j(v), normalised over the vertex's patch and its neighbours
    pairs: Tensor  # (2, p): neighbouring patches k < j
    moments: Tensor  # (p, 4, 4): sum over P_k and P_j of (alpha_k + alpha_j) [v 1][v 1]^T, over p n

    @classmethod
    def of(cls, patches: Cells, creases: Floats, device: torch.device) -> "Deformable":
        points, centres = patches.mesh.vertices, patches.centres
        pairs = np.array(triu(patches.touching, 1).nonzero(), np.int64)
        # As in Cagniart et al. 2010: Gaussians whose width is half the spacing of the centres.
        width = float(norm(np.subtract(*centres[pairs])).mean()) / 2
        vertex, patch = patches.touching[patches.owners].nonzero()
        alphas = gaussian_falloff(norm(points[vertex] - centres[patch]), width)
        alphas /= np.bincount(vertex, alphas)[vertex]

        # Row k L + j sums alpha_j [v 1][v 1]^T over P_k.
        count, padded = len(centres), np.c_[points, np.ones(len(points))]
        summing = csr_matrix((alphas, (patches.owners[vertex] * count + patch, vertex)), (count**2, len(points)))
        products = (padded[:, :, None] * padded[:, None]).reshape(-1, 16)
        moments = sum(summing[k * count + j] @ products for k in pairs for j in pairs) / (pairs.shape[1] * len(points))
        ends = np.sort(patches.owners[patches.mesh.edges], axis=1) @ [count, 1]
        depths = creases[patches.mesh.edges].max(axis=1)
        keys = pairs[0] * count + pairs[1]
        moments = moments * np.exp(-SOFT * np.minimum(1.5 * np.bincount(ends, depths)[keys] / np.bincount(ends)[keys], 1) ** 2)[:, None]
        return cls(
            mesh=patches.mesh,
            owners=patches.owners,
            creases=creases,
            vertices=to_tensor(points, device),
            pooling=Sparse.of(patches.pooling, device),
            blending=Sparse.of(csr_matrix((alphas, (vertex, patch))), device),
            pairs=torch.from_numpy(pairs).to(device),
            moments=to_tensor(np.reshape(moments, (-1, 4, 4)), device),
        )

    def posed(self, motions: Tensor, vertices: Tensor | None = None) -> Tensor:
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
