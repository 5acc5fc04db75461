"""A small software renderer for previews: orthographic, z-buffered, with vertex colours."""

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
    shade = 0.35 + 0.65 * np.abs(turned.face_normals @ LIGHT)
    return paint(pixels, mesh.faces, np.ascontiguousarray(colours, np.float64), shade, size)[0][::-1]


@kernel
def paint(pixels: Floats, faces: Ints, colours: Floats, shade: Floats, size: int) -> tuple[Floats, Floats]:
    """Interpolated colours and depths, for vertices at ``pixels`` (n, 3) and a brightness for each face."""
    image = np.full((size, size, 3), BACKGROUND)
    depth = np.full((size, size), -np.inf)
    for face in range(len(faces)):
        i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, bx, by, cx, cy = pixels[i, 0], pixels[i, 1], pixels[j, 0], pixels[j, 1], pixels[k, 0], pixels[k, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for y in range(max(0, int(min(ay, by, cy))), min(size, int(max(ay, by, cy)) + 1)):
            for x in range(max(0, int(min(ax, bx, cx))), min(size, int(max(ax, bx, cx)) + 1)):
                u = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area
                v = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area
                w = 1 - u - v
                z = u * pixels[i, 2] + v * pixels[j, 2] + w * pixels[k, 2]
                if min(u, v, w) >= -1e-9 and z > depth[y, x]:
                    depth[y, x] = z
                    for c in range(3):
                        image[y, x, c] = shade[face] * (u * colours[i, c] + v * colours[j, c] + w * colours[k, c])
    return image, depth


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
