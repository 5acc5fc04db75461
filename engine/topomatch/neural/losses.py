"""The paper's loss terms on patches and vertices. Every squared norm is a mean over its entries."""

import math

import torch
from scipy.spatial import cKDTree
from torch import Tensor

from topomatch.compute.devices import to_array
from topomatch.neural.patched import Patched


def permutation_loss(association: Tensor) -> Tensor:
    """l_perm = |Pi Pi^T - I|²"""
    return (association @ association.T - torch.eye(len(association), device=association.device)).square().mean()


def match_loss(association: Tensor, goal_centres: Tensor, deformed_centres: Tensor) -> Tensor:
    """l_match = |Pi C^M - C^T~|²"""
    return (association @ goal_centres - deformed_centres).square().mean()


def rigidity_loss(shape: Patched, motions: Tensor) -> Tensor:
    """l_rig: the mean of (alpha_k + alpha_j) |x_k(v) - x_j(v)|² / 3 over all neighbouring k, j and all vertices,
    where those outside the two patches count as zero.

    The sum over the vertices is a quadratic form in the difference of the two motions.
    """
    difference = motions[shape.pairs[0]] - motions[shape.pairs[1]]
    return (difference @ shape.moments * difference).sum() / 3


def anchor_loss(vertices: Tensor, anchors: Tensor, tolerance: float) -> Tensor:
    """l_min: the Chamfer distance between T and T^0, forgiving distances up to tau."""

    def one_way(points: Tensor, others: Tensor) -> Tensor:
        nearest = torch.from_numpy(cKDTree(to_array(others)).query(to_array(points))[1]).to(points.device)
        return ((points - others[nearest]).norm(dim=1) - tolerance).clamp(min=0).square().mean()

    return one_way(vertices, anchors) + one_way(anchors, vertices)


def periodic_weight(iteration: int, period: int) -> float:
    """w_K(i)"""
    return (1 + math.cos(2 * math.pi * iteration / period)) / 2
