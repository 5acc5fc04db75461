"""The paper's loss terms on patches and vertices. Every squared norm is a mean over its entries, and the goals."""

import math

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from topomatch.compute.arrays import Floats, norm, rotate
from topomatch.compute.devices import to_array, to_tensor
from topomatch.neural.patched import Deformable, crease_depths

GAPS, PLAIN = (0.05, 0.12), 0.0


def permutation_loss(association: Tensor) -> Tensor:
    """l_perm = |Pi Pi^T - I|²"""
    return (association @ association.mT - torch.eye(association.shape[-1], device=association.device)).square().mean()


def match_loss(association: Tensor, goal_centres: Tensor, deformed_centres: Tensor) -> Tensor:
    """l_match = |Pi C^M - C^T~|²"""
    return (association @ goal_centres - deformed_centres).square().mean()


def rigidity_loss(shape: Deformable, motions: Tensor) -> Tensor:
    """l_rig: the mean of (alpha_k + alpha_j) |x_k(v) - x_j(v)|² / 3 over all neighbouring k, j and all vertices,
    where those outside the two patches count as zero.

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


def tear_shares(shape: Deformable, motions: Tensor) -> Floats:
    mesh = shape.mesh
    edges = mesh.edges[np.not_equal(*shape.owners[mesh.edges.T])]
    apart = np.subtract(*to_array(motions)[shape.owners[edges.T]])
    gaps = np.zeros(len(mesh.vertices))
    np.maximum.at(gaps, edges.ravel(), np.repeat(norm(rotate(apart[..., :3], mesh.vertices[edges[:, 0]]) + apart[..., 3]), 2))
    return np.interp(gaps / np.sqrt(mesh.area), GAPS, (0, 1)) * (PLAIN + (1 - PLAIN) * shape.creases)


def tear_loss(shape: Deformable, motions: Tensor, vertices: Tensor) -> Tensor:
    inwards = tear_shares(shape, motions)[:, None] * shape.mesh.normals
    return (vertices * to_tensor(inwards, vertices.device)).sum(dim=1).mean()


def periodic_weight(iteration: int, period: int) -> float:
    """w_K(i)"""
    return (1 + math.cos(2 * math.pi * iteration / period)) / 2
