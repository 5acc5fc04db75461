"""A mesh cut into patches, as tensors, and the blended patch-wise rigid deformation of it."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor
from torch.nn import functional

from topomatch.associate.patches import gaussian_falloff
from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.devices import to_tensor
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import farthest_points, nearest_sources
from topomatch.mesh.graph import surface_paths


def patch_seeds(mesh: Mesh, count: int) -> Ints:
    """Geodesic farthest points."""
    return farthest_points(surface_paths(mesh), count, int(norm(mesh.vertices - mesh.centre).argmax()))[0]


def patch_owners(mesh: Mesh, seeds: Ints) -> Ints:
    """Each vertex's patch: that of the geodesically nearest seed."""
    return nearest_sources(surface_paths(mesh), seeds)[0]


@dataclass(frozen=True, eq=False)
class Patched:
    """A mesh of n vertices in L patches. Links are (2, e) rows of source and receiver, self-loops included."""

    mesh: Mesh
    inputs: Tensor  # (n, 6): position and normal
    vertex_links: Tensor
    owners: Tensor  # (n,): each vertex's patch
    shares: Tensor  # (n, 1): of its patch's area
    centres: Tensor  # C (L, 3)
    patch_links: Tensor
    blending: Tensor  # (L, n): alpha_j(v), normalised over the vertex's patch and its neighbours
    pairs: Tensor  # (2, p): neighbouring patches k < j
    moments: Tensor  # (p, 4, 4): sum over P_k and P_j of (alpha_k + alpha_j) [v 1][v 1]^T, over p n

    @property
    def vertices(self) -> Tensor:
        return self.inputs[:, :3]

    def pool(self, values: Tensor) -> Tensor:
        """The mean (L, k) of vertex values over each patch, by area."""
        return values.new_zeros(len(self.centres), values.shape[1]).index_add(0, self.owners, values * self.shares)

    @classmethod
    def of(cls, mesh: Mesh, owners: Ints, device: torch.device) -> "Patched":
        count = owners.max() + 1
        members = owners == np.arange(count)[:, None]
        pooling = members * (mesh.vertex_areas + 1e-14)
        pooling /= pooling.sum(axis=1, keepdims=True)
        centres = pooling @ mesh.vertices
        touching = np.eye(count, dtype=bool)
        touching[tuple(owners[mesh.edges].T)] = touching[tuple(owners[mesh.edges].T[::-1])] = True
        pairs = np.argwhere(np.triu(touching, 1))

        # As in Cagniart et al. 2010: Gaussians whose width is half the spacing of the centres.
        width = float(norm(np.subtract(*centres[pairs.T])).mean()) / 2
        alphas = gaussian_falloff(cdist(mesh.vertices, centres), width) * touching[owners]
        alphas /= alphas.sum(axis=1, keepdims=True)

        def indices(rows: Ints) -> Tensor:
            return torch.from_numpy(np.ascontiguousarray(rows.T, np.int64)).to(device)

        loops = np.repeat(np.arange(len(owners))[:, None], 2, axis=1)
        vertex_links = np.r_[mesh.edges, mesh.edges[:, ::-1], loops]
        return cls(
            mesh=mesh,
            inputs=to_tensor(np.c_[mesh.vertices, mesh.normals], device),
            vertex_links=indices(vertex_links[np.argsort(vertex_links[:, 1], kind="stable")]),
            owners=indices(owners),
            shares=to_tensor(pooling.sum(axis=0)[:, None], device),
            centres=to_tensor(centres, device),
            patch_links=indices(np.argwhere(touching)),
            blending=to_tensor(alphas.T, device),
            pairs=indices(pairs),
            moments=to_tensor(_moments(mesh.vertices, members, alphas, pairs), device),
        )


def rigid_motions(rotations: Tensor, translations: Tensor, centres: Tensor) -> Tensor:
    """x_k(v) = r_k (v - c_k) + u_k as matrices (L, 3, 4) that act on [v 1]."""
    return torch.cat([rotations, translations[:, :, None] - rotations @ centres[:, :, None]], dim=2)


def blend(blending: Tensor, motions: Tensor, vertices: Tensor) -> Tensor:
    """The deformed vertices (n, 3): each the weighted mean of where its patches take it."""
    mixed = (motions.flatten(1).T @ blending).view(3, 4, -1)
    return (mixed * functional.pad(vertices.T, (0, 0, 0, 1), value=1.0)).sum(dim=1).T


def _moments(vertices: Floats, members: Floats, alphas: Floats, pairs: Ints) -> Floats:
    points, lists = np.c_[vertices, np.ones(len(vertices))], [np.flatnonzero(row) for row in members]
    unions = [np.r_[lists[k], lists[j]] for k, j in pairs]
    sums = [(points[u].T * (alphas[u, k] + alphas[u, j])) @ points[u] for u, (k, j) in zip(unions, pairs, strict=True)]
    return np.array(sums) / (len(pairs) * len(vertices))
