"""Solids on a voxel grid: the union of closed pieces, its hidden pockets filled and its near parts joined."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.kernels import kernel
from topomatch.mesh.core import Mesh

# Towards the six faces and the eight corners of a voxel.
DIRECTIONS = np.array([step for step in product((-1, 0, 1), repeat=3) if np.abs(step).sum() in (1, 3)])
MOST_BLIND_VIEWS = 1  # a voxel with a clear view out along at most this many directions lies in a pocket
JOINT_SLACK = 2.0  # voxels; two solids are joined wherever their gap is within this of its narrowest


def coverage(closed: Mesh, shape: tuple[int, ...]) -> Floats:
    """How much of each voxel lies inside any piece, from 0 to 1. Voxel (i, j, k) is centred on that point.

    Each row of voxels is one ray, on which the winding number is counted. The three axes are averaged.
    """
    grid = np.zeros(shape, np.float32)
    for axes in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        rays, depths, steps = _crossings(np.ascontiguousarray(closed.vertices[:, axes]), closed.faces, shape[axes[1]])
        order = np.lexsort((depths, rays))
        strides = np.array([grid.strides[axis] // grid.itemsize for axis in axes])
        _cover(grid.ravel(), strides, shape[axes[1]], rays[order], depths[order], steps[order])
    return grid


@kernel
def blur_voxels(grid: Floats) -> Floats:
    """Smoothed over one voxel each way, which closes the narrowest slits and removes the thinnest splinters."""
    size_x, size_y, size_z = grid.shape
    result, row = np.zeros_like(grid), np.zeros(size_z, np.float32)
    for x in range(1, size_x - 1):
        for y in range(1, size_y - 1):
            row[:] = 0
            for i in range(-1, 2):
                for j in range(-1, 2):
                    weight, source = np.float32((2 - abs(i)) * (2 - abs(j)) / 64), grid[x + i, y + j]
                    for z in range(size_z):
                        row[z] += weight * source[z]
            for z in range(1, size_z - 1):
                result[x, y, z] = row[z - 1] + 2 * row[z] + row[z + 1]
    return result


def pockets(solid: Mask) -> Mask:
    """The empty voxels from which the outside can hardly be seen: under a helmet, or between hair and neck."""
    return _views(solid.view(np.uint8), DIRECTIONS) <= MOST_BLIND_VIEWS


def joints(solid: Mask, widest: float, smallest: float) -> Ints:
    """Voxels (k, 3) that join the largest solid to all others within ``widest`` voxels of it or of each other.

    A solid with less than the share ``smallest`` of the volume is left alone.
    """
    from scipy.ndimage import label

    labels, count = label(solid)
    places, added = _border_voxels(solid), [np.empty((0, 3), np.int64)]
    if count < 2:
        return added[0]
    owners, volumes = labels[tuple(places.T)], np.bincount(labels[solid])
    joined = owners == volumes.argmax()
    while (waiting := np.flatnonzero(~joined & (volumes[owners] > smallest * volumes.sum()))).size:
        gaps, nearest = cKDTree(places[joined], balanced_tree=False).query(places[waiting], distance_upper_bound=widest)
        least = np.full(count + 1, np.inf)
        np.minimum.at(least, owners[waiting], gaps)
        if not (near := gaps < least[owners[waiting]] + JOINT_SLACK).any():
            break
        shares = np.linspace(0, 1, 2 * int(gaps[near].max()) + 2)[:, None, None]
        lines = (shares * places[waiting[near]] + (1 - shares) * places[joined][nearest[near]]).reshape(-1, 3)
        added += [np.floor(lines + corner).astype(np.int64) for corner in product((0, 0.99), repeat=3)]
        joined |= np.isfinite(least[owners])
    return np.concatenate(added)


@kernel
def _crossings(points: Floats, faces: Ints, width: int) -> tuple[Ints, Floats, Ints]:
    """Where the rays along the last axis meet the faces: the ray's number, the depth, and +1 to enter or -1."""
    rays, depths, steps = [0], [0.0], [0]
    for face in range(len(faces)):
        a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        if area == 0:
            continue
        for x in range(int(min(a[0], b[0], c[0])) + 1, int(max(a[0], b[0], c[0])) + 1):
            for y in range(int(min(a[1], b[1], c[1])) + 1, int(max(a[1], b[1], c[1])) + 1):
                u = ((b[0] - x) * (c[1] - y) - (b[1] - y) * (c[0] - x)) / area
                v = ((c[0] - x) * (a[1] - y) - (c[1] - y) * (a[0] - x)) / area
                if min(u, v, 1 - u - v) >= 0:
                    rays.append(x * width + y)
                    depths.append(u * a[2] + v * b[2] + (1 - u - v) * c[2])
                    steps.append(1 if area < 0 else -1)
    return np.array(rays)[1:], np.array(depths)[1:], np.array(steps)[1:]


@kernel
def _cover(grid: Floats, strides: Ints, width: int, rays: Ints, depths: Floats, steps: Ints) -> None:
    """Add a third of each voxel's covered length, for crossings in order along each ray."""
    winding = 0
    for k in range(len(rays) - 1):
        winding = winding + steps[k] if rays[k + 1] == rays[k] else 0
        if winding > 0:
            start, low, high = rays[k] // width * strides[0] + rays[k] % width * strides[1], depths[k], depths[k + 1]
            for cell in range(int(low + 0.5), int(high + 0.5) + 1):
                grid[start + cell * strides[2]] += (min(high, cell + 0.5) - max(low, cell - 0.5)) / 3


@kernel
def _views(solid: Ints, directions: Ints) -> Ints:
    """For each voxel, along how many directions nothing solid lies beyond it. The grid's outer layer is empty."""
    size_x, size_y, size_z = solid.shape
    counts, free = np.full(solid.shape, 255, np.uint8), np.ones(solid.shape, np.uint8)
    counts[1:-1, 1:-1, 1:-1] = 0
    for dx, dy, dz in directions:
        for i in range(1, size_x - 1):
            x = size_x - 1 - i if dx > 0 else i
            for j in range(1, size_y - 1):
                y = size_y - 1 - j if dy > 0 else j
                row, blocked, seen = free[x, y, 1:-1], solid[x, y, 1:-1], counts[x, y, 1:-1]
                if dx == 0 and dy == 0:
                    clear = 1
                    for k in range(size_z - 2):
                        z = size_z - 3 - k if dz > 0 else k
                        clear &= 1 - blocked[z]
                        seen[z] += clear
                else:
                    beyond = free[x + dx, y + dy, 1 + dz : size_z - 1 + dz]
                    for z in range(size_z - 2):
                        row[z] = beyond[z] & (1 - blocked[z])
                    for z in range(size_z - 2):
                        seen[z] += row[z]
    return counts


@kernel
def _border_voxels(solid: Mask) -> Ints:
    found = [(0, 0, 0)]
    for x in range(1, solid.shape[0] - 1):
        for y in range(1, solid.shape[1] - 1):
            for z in range(1, solid.shape[2] - 1):
                if solid[x, y, z]:
                    across = solid[x - 1, y, z] and solid[x + 1, y, z] and solid[x, y - 1, z] and solid[x, y + 1, z]
                    if not (across and solid[x, y, z - 1] and solid[x, y, z + 1]):
                        found.append((x, y, z))
    return np.array(found)[1:]
