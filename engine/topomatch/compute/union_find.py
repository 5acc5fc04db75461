"""The kernel behind ``arrays.components``. It stands apart, since the torch process does without numba."""

import numpy as np
from numpy.typing import NDArray

from topomatch.compute.kernels import inline_kernel, kernel


@kernel
def label_groups(count: int, links: NDArray[np.int64]) -> NDArray[np.int64]:
    """The connected component of each of ``count`` items under ``links`` (e, 2), numbered by their first items."""
    parents = np.arange(count)
    for k in range(len(links)):
        first, second = _root(parents, links[k, 0]), _root(parents, links[k, 1])
        parents[max(first, second)] = min(first, second)
    labels, groups = np.empty(count, np.int64), 0
    for item in range(count):
        if parents[item] == item:
            labels[item], groups = groups, groups + 1
        else:
            labels[item] = labels[parents[item]]
    return labels


@inline_kernel
def _root(parents: NDArray[np.int64], item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item
