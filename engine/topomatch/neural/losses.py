"""The paper's loss terms on patches and vertices. Every squared norm is a mean over its entries, and the goals."""

import math

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from topomatch.compute.arrays import norm
from topomatch.compute.devices import to_array, to_tensor
from topomatch.mesh.core import Mesh
from topomatch.neural.patched import Deformable

WEB_STRETCHES = (2.5, 5.0)  # an edge starts to count as part of a web, and counts fully
SHORT_EDGE = 0.002  # of the box; added to lengths, since marching cubes makes edges of next to none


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


def web_loss(template: Mesh, vertices: Tensor, posed: Tensor) -> Tensor:
    """l_web, which is not in the paper: it falls as the ``vertices`` move inwards where the pose draws out a web."""
    lengths = norm(np.subtract(*to_array(posed)[template.edges.T]))
    stretches, ratios = np.zeros(len(vertices)), (lengths + SHORT_EDGE) / (template.edge_lengths + SHORT_EDGE)
    np.maximum.at(stretches, template.edges.ravel(), np.repeat(ratios, 2))
    shares = np.interp(template.smoothed(stretches, 2), WEB_STRETCHES, (0, 1))
    return (vertices * to_tensor(shares[:, None] * template.normals, vertices.device)).sum(dim=1).mean()


def periodic_weight(iteration: int, period: int) -> float:
    """w_K(i)"""
    return (1 + math.cos(2 * math.pi * iteration / period)) / 2
