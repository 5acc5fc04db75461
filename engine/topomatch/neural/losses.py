"""The paper's loss terms on patches and vertices. Every squared norm is a mean over its entries, and the goals."""

import math

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from topomatch.compute.arrays import Floats, greatest_at_ends, norm, rotate
from topomatch.compute.devices import to_array, to_tensor
from topomatch.neural.patched import Deformable, Patches

TEAR_GAPS = (0.05, 0.12)  # sqrt(area) between two patches at their border: it starts to tear, and tears fully


def permutation_loss(association: Tensor) -> Tensor:
    """l_perm = |Pi Pi^T - I|²"""
    return (association @ association.mT - torch.eye(association.shape[-1], device=association.device)).square().mean()


def match_loss(association: Tensor, goal_centres: Tensor, deformed_centres: Tensor) -> Tensor:
    """l_match = |Pi C^M - C^T~|²"""
    return (association @ goal_centres - deformed_centres).square().mean()


def rigidity_loss(shape: Deformable, motions: Tensor) -> Tensor:
    """l_rig: the mean of (alpha_k + alpha_j) |x_k(v) - x_j(v)|² / 3 over all neighbouring k, j and all vertices,
    where those outside the two patches count as zero. A factor of (L / 200)² makes it as stiff for any L.

    The sum over the vertices is a quadratic form in the difference of the two motions.
    """
    difference = motions.index_select(1, shape.pairs[0]) - motions.index_select(1, shape.pairs[1])
    return ((difference[..., None] * difference[..., None, :]).sum(dim=(0, 2)) * shape.moments).sum() / (
        3 * len(motions)
    )


def anchor_loss(vertices: Tensor, anchors: Tensor, tolerance: float) -> Tensor:
    """l_min: the Chamfer distance between T and T^0, forgiving distances up to tau."""

    def one_way(points: Tensor, others: Tensor) -> Tensor:
        nearest = torch.from_numpy(cKDTree(to_array(others), balanced_tree=False).query(to_array(points))[1]).to(
            points.device
        )
        return ((points - others[nearest]).norm(dim=1) - tolerance).clamp(min=0).square().mean()

    return one_way(vertices, anchors) + one_way(anchors, vertices)


def tears(patches: Patches, motions: Floats) -> Floats:
    """For each vertex from 0 to 1: it lies in a crease, between patches that the ``motions`` (L, 3, 4) pull apart."""
    mesh = patches.mesh
    apart = np.subtract(*motions[patches.owners[mesh.edges.T]])
    gaps = norm(rotate(apart[..., :3], mesh.vertices[mesh.edges[:, 0]]) + apart[..., 3]) / np.sqrt(mesh.area)
    return np.interp(greatest_at_ends(mesh.edges, gaps, len(mesh.vertices)), TEAR_GAPS, (0, 1)) * patches.creases


def tear_loss(patches: Patches, motions: Tensor, vertices: Tensor) -> Tensor:
    """l_tear, which is not in the paper: it falls as the ``vertices`` move inwards where the template ``tears``."""
    outwards = tears(patches, to_array(motions))[:, None] * patches.mesh.normals
    return (vertices * to_tensor(outwards, vertices.device)).sum(dim=1).mean()


def periodic_weight(iteration: int, period: int) -> float:
    """w_K(i)"""
    return (1 + math.cos(2 * math.pi * iteration / period)) / 2
