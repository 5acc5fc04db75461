"""What can be seen of a mesh from all round it."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.kernels import kernel
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.mesh.raster import nearest_faces

AXES, PIXELS = 12, 256  # each axis is looked along from both ends
DEPTH_SLACK = 1.5  # pixels
CARVING_VIEWS = 3  # space is empty if this many views see through it


@dataclass(frozen=True, eq=False)
class Outlook:
    """For each of 24 directions, the matrix (3, 3) from a point, less ``centre``, to its column, row and depth; and for
    each pixel the nearest face, or -1, and its depth."""

    centre: Floats
    matrices: Floats
    faces: Ints
    depths: Floats

    @classmethod
    def of(cls, mesh: Mesh, pixels: int = PIXELS, framing: Mesh | None = None) -> "Outlook":
        cameras = Cameras.around(framing or mesh, AXES, pixels)
        views = [[right, up, side * np.cross(right, up) / norm(up)] for right, up in cameras.axes for side in (1, -1)]
        matrices = np.array(views) * pixels / 2
        pictures = [
            nearest_faces((mesh.vertices - cameras.centre) @ x.T + pixels / 2, mesh.faces, pixels) for x in matrices
        ]
        return cls(cameras.centre, matrices, *map(np.array, zip(*pictures, strict=True)))

    def count(self, points: Floats, normals: Floats) -> Floats:
        """From how many directions each point can be seen, on the side of its normal."""
        counts, size = np.zeros(len(points)), self.depths.shape[1]
        for matrix, depths in zip(self.matrices, self.depths, strict=True):
            pixels = (points - self.centre) @ matrix.T + size / 2
            x, y = np.round(pixels[:, :2]).astype(int).clip(0, size - 1).T
            counts += (depths[y, x] < pixels[:, 2] + DEPTH_SLACK) & (normals @ matrix[2] > 0)
        return counts

    def carve(self, origin: Floats, steps: Floats, shape: tuple[int, ...]) -> Floats:
        """How solid each voxel is, from 0 to 1. Voxel (i, j, k) lies at ``origin + (i, j, k) @ steps``."""
        starts = self.matrices @ (origin - self.centre) + self.depths.shape[1] / 2
        return _carve(np.zeros(shape, np.float32), starts, np.ascontiguousarray(self.matrices @ steps.T), self.depths)


@kernel
def _carve(grid: Floats, starts: Floats, steps: Floats, depths: Floats) -> Floats:
    """The outermost voxels stay empty."""
    last = depths.shape[1] - 1
    for i in range(1, grid.shape[0] - 1):
        for j in range(1, grid.shape[1] - 1):
            for k in range(1, grid.shape[2] - 1):
                clear = 0
                for v in range(len(depths)):
                    x = starts[v, 0] + i * steps[v, 0, 0] + j * steps[v, 0, 1] + k * steps[v, 0, 2]
                    y = starts[v, 1] + i * steps[v, 1, 0] + j * steps[v, 1, 1] + k * steps[v, 1, 2]
                    z = starts[v, 2] + i * steps[v, 2, 0] + j * steps[v, 2, 1] + k * steps[v, 2, 2]
                    clear += (
                        z > depths[v, min(max(int(y + 0.5), 0), last), min(max(int(x + 0.5), 0), last)] + DEPTH_SLACK
                    )
                    if clear == CARVING_VIEWS:
                        break
                grid[i, j, k] = clear < CARVING_VIEWS
    return grid
