"""A surface as the zero level of a signed distance field, and back."""

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import largest_piece

STRIDE = 4  # the field is first sampled with this step, in voxels, and in full only near the surface


def signed_distances(mesh: Mesh, points: Floats) -> Floats:
    """Distances to an outward-wound mesh, negative inside.

    The sign comes from the winding number, so holes and overlapping parts get a sensible inside.
    """
    import igl

    points = np.ascontiguousarray(points, np.float64)
    squares, _, _ = igl.point_mesh_squared_distance(points, mesh.vertices, mesh.faces)
    return np.sqrt(squares) * np.where(winding_numbers(mesh, points) > 0.5, -1, 1)


def winding_numbers(mesh: Mesh, points: Floats) -> Floats:
    """1 inside an outward-wound mesh and 0 outside, changing smoothly through its holes."""
    import igl

    return igl.fast_winding_number(mesh.vertices, mesh.faces, np.ascontiguousarray(points, np.float64))


def distance_grid(mesh: Mesh, origin: Floats, voxel: float, shape: tuple[int, ...], band: float) -> Floats:
    """``signed_distances`` at ``origin + voxel * index``: exact within ``band`` of the surface, rough beyond."""
    coarse_shape = tuple(-(-size // STRIDE) for size in shape)
    centres = origin + voxel * (STRIDE * np.indices(coarse_shape).reshape(3, -1).T + (STRIDE - 1) / 2)
    coarse = signed_distances(mesh, centres).reshape(coarse_shape)
    # A lid over a hole lies far from any face, and shows as a change of sign.
    near = np.abs(coarse) < band + voxel * (STRIDE - 1) / 2 * np.sqrt(3)
    for axis in range(3):
        change = (coarse < 0) != (np.roll(coarse, 1, axis) < 0)
        near |= change | np.roll(change, -1, axis)
    spread = np.ix_(*(np.arange(size) // STRIDE for size in shape))
    grid, near = coarse[spread], near[spread]
    grid[near] = signed_distances(mesh, origin + voxel * np.argwhere(near))
    return grid


def zero_level(grid: Floats, origin: Floats, voxel: float) -> Mesh:
    """Marching cubes: a closed, outward-wound surface around the negative part of the grid."""
    # A value of exactly zero would put several vertices on one spot.
    values = np.pad(np.where(np.abs(grid) < 1e-3 * voxel, 1e-3 * voxel, grid), 1, constant_values=voxel)
    mesh = level_set(values, 0.0)
    return mesh.with_vertices(origin + voxel * (mesh.vertices - 1))


def level_set(grid: Floats, level: float) -> Mesh:
    """The isosurface at ``level`` in grid coordinates, facing the higher values. No grid value may equal ``level``.

    The grid is not copied.
    """
    from skimage.measure import marching_cubes

    vertices, faces, _, _ = marching_cubes(grid, level)
    return Mesh(vertices.astype(np.float64), faces.astype(np.int64))


def rebuild_skin(mesh: Mesh, voxel: float, grow: float = 0.0) -> Mesh:
    """The outer skin of the mesh's largest solid, after growing it by ``grow``. Parts that touch come out fused."""
    margin = grow + 2 * voxel
    origin = mesh.vertices.min(axis=0) - margin
    shape = tuple(np.ceil((mesh.vertices.max(axis=0) + margin - origin) / voxel).astype(int) + 1)
    grid = distance_grid(mesh, origin, voxel, shape, grow + voxel) - grow
    skin = zero_level(np.abs(grid) - voxel if grid.min() > -voxel / 2 else grid, origin, voxel)  # a sheet has no inside
    return skin.part(largest_piece(skin))[0]
