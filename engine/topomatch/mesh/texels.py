"""The texels that triangles cover in a UV layout, and values at points of triangles."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import inline_kernel, kernel

ON_EDGE = 1e-6  # of a barycentric weight; a texel this near to an edge may belong to the triangles on both sides


@kernel
def owners(pixels: Floats, faces: Ints, size: int, repeat: bool) -> tuple[Ints, int]:
    """The first of the ``faces`` that covers each texel (size, size), or -1; and how often a later one does too.

    ``pixels`` (m, 3, 2) are the corners, with texels' centres at whole numbers. An image that is to ``repeat`` also
    takes what reaches up to its own width beyond its border.
    """
    image, overlaps = np.full((size, size), -1, np.int32), 0
    least, most = (-size, 2 * size - 1.0) if repeat else (0, size - 1.0)
    for face in faces:
        xs, ys = pixels[face, :, 0], pixels[face, :, 1]
        left, right = int(np.ceil(min(max(xs.min(), least), most))), int(np.floor(max(min(xs.max(), most), least)))
        for y in range(
            int(np.ceil(min(max(ys.min(), least), most))), int(np.floor(max(min(ys.max(), most), least))) + 1
        ):
            for x in range(left, right + 1):
                u, v = _weights(pixels, face, x, y)
                if u >= -ON_EDGE and v >= -ON_EDGE and u + v <= 1 + ON_EDGE:
                    row, column = (y % size, x % size) if repeat else (y, x)
                    if image[row, column] < 0:
                        image[row, column] = face
                    elif min(u, v, 1 - u - v) > ON_EDGE:
                        overlaps += 1
    return image, overlaps


@kernel
def texel_weights(pixels: Floats, faces: Ints, texels: Ints, size: int) -> Floats:
    """Barycentric weights (k, 3) of texels, which are numbered row by row, in the faces that own them."""
    weights = np.empty((len(faces), 3))
    for k in range(len(faces)):
        best, row, column = -np.inf, texels[k] // size, texels[k] % size
        for turn in range(9):  # the texel itself, and then its repeats
            u, v = _weights(
                pixels, faces[k], column + size * ((turn + 1) % 3 - 1), row + size * ((turn // 3 + 1) % 3 - 1)
            )
            if min(u, v, 1 - u - v) > best:
                best, weights[k, 0], weights[k, 1], weights[k, 2] = min(u, v, 1 - u - v), 1 - u - v, u, v
            if best >= -2 * ON_EDGE:
                break
    return weights


@inline_kernel
def _weights(pixels: Floats, face: int, x: int, y: int) -> tuple[float, float]:
    ax, ay = pixels[face, 1, 0] - pixels[face, 0, 0], pixels[face, 1, 1] - pixels[face, 0, 1]
    bx, by = pixels[face, 2, 0] - pixels[face, 0, 0], pixels[face, 2, 1] - pixels[face, 0, 1]
    px, py, area = x - pixels[face, 0, 0], y - pixels[face, 0, 1], ax * by - ay * bx
    return ((px * by - py * bx) / area, (ax * py - ay * px) / area) if area else (-1.0, -1.0)


@kernel
def nearest_covered(image: Ints) -> Ints:
    """For each texel of an ``owners`` image, the flat index of about the nearest covered texel, by two sweeps."""
    size = len(image)
    shift = 16  # a source is held as its row and column in one number
    sources = np.full((size, size), -1, np.int32)
    for way in (1, -1):
        for row in range(size):
            y = row if way == 1 else size - 1 - row
            for column in range(size):
                x = column if way == 1 else size - 1 - column
                if image[y, x] >= 0:
                    sources[y, x] = y << shift | x
                    continue
                best = 2 * size * size
                for dy, dx in ((0, 0), (0, -1), (-1, -1), (-1, 0), (-1, 1)):
                    j, i = y + way * dy, x + way * dx
                    source = sources[j, i] if 0 <= j < size and 0 <= i < size else -1
                    if source >= 0:
                        square = ((source >> shift) - y) ** 2 + ((source & (1 << shift) - 1) - x) ** 2
                        if square < best:
                            best, sources[y, x] = square, source
    flat = sources.ravel()
    for k in range(len(flat)):
        flat[k] = (flat[k] >> shift) * size + (flat[k] & (1 << shift) - 1)
    return flat


@kernel
def at_points(corner_values: Floats, faces: Ints, weights: Floats) -> Floats:
    """Values (m, 3, c) of triangles' corners, blended at points (k, c)."""
    values = np.empty((len(faces), corner_values.shape[2]))
    for k in range(len(faces)):
        for c in range(corner_values.shape[2]):
            values[k, c] = (
                weights[k, 0] * corner_values[faces[k], 0, c]
                + weights[k, 1] * corner_values[faces[k], 1, c]
                + weights[k, 2] * corner_values[faces[k], 2, c]
            )
    return values
