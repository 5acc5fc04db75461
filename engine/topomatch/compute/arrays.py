"""Array type names and the few array idioms that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Labels: TypeAlias = NDArray[Any]  # of text

TINY = 1e-30  # keeps a division finite without changing any real value


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def dot(first: Floats, second: Floats) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def unit(vectors: Floats) -> Floats:
    """Vectors of length one; zero vectors stay zero."""
    return vectors / (norm(vectors)[..., None] + TINY)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of ``values`` (n, ...) into ``count`` groups."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = np.stack([np.bincount(groups, column, count) for column in columns], axis=1)
    return sums.reshape(count, *values.shape[1:])


def pair_keys(firsts: Ints, seconds: Ints, count: int) -> Ints:
    """One number for each pair of indices, of which the second is below ``count``. They sort as the pairs do.

    They have 64 bits, which indices may lack: numpy 1 on Windows has 32 by default, and so has scipy's output.
    """
    return firsts.astype(np.int64) * count + seconds


def greatest_at_ends(edges: Ints, values: Floats, count: int) -> Floats:
    """For each of ``count`` nodes, the greatest of its edges' ``values``, and at least 0."""
    greatest = np.zeros(count)
    np.maximum.at(greatest, edges.ravel(), np.repeat(values, 2))
    return greatest


def rotate(rotations: Floats, vectors: Floats) -> Floats:
    """Apply matrices (n, 3, 3) to vectors (n, 3), one each."""
    return np.einsum("nij,nj->ni", rotations, vectors)


def least_in_each(groups: Ints, costs: Floats, count: int) -> Ints:
    """For each of ``count`` groups, its cheapest member; -1 if it has none."""
    least, members = np.full(count, np.inf), np.full(count, -1)
    np.minimum.at(least, groups, costs)
    best = np.flatnonzero(costs == least[groups])[::-1]
    members[groups[best]] = best
    return members


def weighted_quantile(values: Floats, weights: Floats, shares: Floats | float) -> Floats:
    """The least values up to which these shares of the weight lie. Blender's numpy 1 takes no weights."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return values[order[np.searchsorted(totals, shares * totals[-1])]]


def members_of(labels: Ints) -> list[Ints]:
    """For each of the labels 0, 1, 2..., the indices that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def components(count: int, links: Ints) -> Ints:
    """Label ``count`` items by the connected groups that ``links`` (k, 2) makes of them."""
    from topomatch.compute.union_find import label_groups

    return label_groups(int(count), np.ascontiguousarray(links, np.int64))


def number_names(names: Labels) -> tuple[list[str], Ints]:
    """The names in the order in which they first occur, and each entry's number among them.

    Long names are large, and come in runs. So only the first of each run is copied and sorted.
    """
    starts = np.r_[True, names[1:] != names[:-1]][: len(names)]
    used, firsts, rows = np.unique(names[starts].astype(str), return_index=True, return_inverse=True)
    return used[np.argsort(firsts)].tolist(), np.argsort(np.argsort(firsts))[rows][np.cumsum(starts) - 1]


def find_cells(points: Floats, size: float) -> tuple[Ints, Ints]:
    """One of the points (n, 3) in each cell of a grid that has any, and each point's number among those."""
    cells = ((points - points.min(axis=0, initial=np.inf)) / size).astype(np.int64)
    return np.unique(cells @ (1 << 42, 1 << 21, 1), return_index=True, return_inverse=True)[1:]
