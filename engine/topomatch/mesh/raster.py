"""A small software renderer, orthographic and z-buffered: depth maps, and previews with vertex colours."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, unit
from topomatch.compute.kernels import kernel
from topomatch.mesh.core import Mesh

LIGHT = unit(np.array([0.3, 0.5, 1.0]))
BACKGROUND = 1.0
PICTURE_FILL = 0.94  # share of the picture that the mesh may fill


def draw(mesh: Mesh, colours: Floats, view: Floats, size: int) -> Floats:
    """An RGB picture (size, size, 3) in 0..1. The rows of ``view`` point right, up and at the viewer."""
    turned = mesh.with_vertices(mesh.vertices @ view.T)
    corners = turned.vertices[np.unique(mesh.faces)]
    low, high = corners.min(axis=0), corners.max(axis=0)
    pixels = (turned.vertices - (low + high) / 2) * (PICTURE_FILL * size / (high - low)[:2].max()) + size / 2
    found, image = nearest_faces(pixels, mesh.faces, size)[0], np.full((size, size, 3), BACKGROUND)
    rows, columns = np.nonzero(found >= 0)
    faces = found[rows, columns]
    x, y = (pixels[mesh.faces[faces], :2] - np.c_[columns, rows][:, None]).transpose(2, 0, 1)
    shares = np.cross(x, y)  # of each corner: the area between the pixel and the other two
    shade = (0.35 + 0.65 * np.abs(turned.face_normals[faces] @ LIGHT)) / shares.sum(axis=1)
    image[rows, columns] = shade[:, None] * np.einsum("nk,nkc->nc", shares, colours[mesh.faces[faces]])
    return image[::-1]


@kernel
def nearest_faces(pixels: Floats, faces: Ints, size: int) -> tuple[Ints, Floats]:
    """For each pixel, the nearest face, or -1, and its depth. Vertices lie at ``pixels`` (n, 3)."""
    found, depths = np.full((size, size), -1, np.int32), np.full((size, size), -np.inf, np.float32)
    for face in range(len(faces)):
        i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, bx, by, cx, cy = pixels[i, 0], pixels[i, 1], pixels[j, 0], pixels[j, 1], pixels[k, 0], pixels[k, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for y in range(max(0, int(np.ceil(min(ay, by, cy)))), min(size, int(max(ay, by, cy)) + 1)):
            for x in range(max(0, int(np.ceil(min(ax, bx, cx)))), min(size, int(max(ax, bx, cx)) + 1)):
                u = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area
                v = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area
                z = u * pixels[i, 2] + v * pixels[j, 2] + (1 - u - v) * pixels[k, 2]
                if min(u, v, 1 - u - v) >= -1e-9 and z > depths[y, x]:
                    found[y, x], depths[y, x] = face, z
    return found, depths
