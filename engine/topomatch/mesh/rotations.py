"""The rotation nearest to a matrix, by the power method on many matrices at once."""

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.compute.simd import load, store

SQUARINGS = 11  # the power method's exponent is 2 to this power
MATRICES = 16  # SIMD width: the number of matrices whose rotations are found at once


@kernel
def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation closest to each matrix (n, 3, 3): the top eigenvector of Horn's 4 x 4 matrix."""
    rotations, horn = np.empty_like(matrices), np.ones((10, MATRICES))
    for start in range(0, len(matrices), MATRICES):
        count = min(MATRICES, len(matrices) - start)
        for k in range(count):
            m = matrices[start + k]
            size = 1e-300
            for r in range(3):
                size += m[r, 0] ** 2 + m[r, 1] ** 2 + m[r, 2] ** 2
            shift, xx, yy, zz = np.sqrt(size), m[0, 0], m[1, 1], m[2, 2]
            horn[0, k], horn[4, k] = shift + xx + yy + zz, shift + xx - yy - zz
            horn[7, k], horn[9, k] = shift - xx + yy - zz, shift - xx - yy + zz
            horn[1, k], horn[2, k], horn[3, k] = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]
            horn[5, k], horn[6, k], horn[8, k] = m[0, 1] + m[1, 0], m[0, 2] + m[2, 0], m[1, 2] + m[2, 1]
        for _ in range(SQUARINGS):
            _square(horn)
        for k in range(count):
            a, b, c, d, e = horn[0, k], horn[1, k], horn[2, k], horn[3, k], horn[4, k]
            f, g, h, i, j = horn[5, k], horn[6, k], horn[7, k], horn[8, k], horn[9, k]
            top = max(a, e, h, j)
            w, x, y, z = (
                (a, b, c, d) if a == top else (b, e, f, g) if e == top else (c, f, h, i) if h == top else (d, g, i, j)
            )
            s = 2 / (w * w + x * x + y * y + z * z)
            out = rotations[start + k]
            out[0, 0], out[0, 1], out[0, 2] = 1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)
            out[1, 0], out[1, 1], out[1, 2] = s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)
            out[2, 0], out[2, 1], out[2, 2] = s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)
    return rotations


@inline_kernel
def _square(horn: Floats) -> None:
    """Scale to a trace of one, and square, the symmetric matrices with rows abcd, befg, cfhi, dgij."""
    n = MATRICES
    s = 1 / (load(horn, 0, n) + load(horn, 4, n) + load(horn, 7, n) + load(horn, 9, n))
    for entry in range(10):
        store(horn, entry, load(horn, entry, n) * s)
    a, b, c, d, e = load(horn, 0, n), load(horn, 1, n), load(horn, 2, n), load(horn, 3, n), load(horn, 4, n)
    f, g, h, i, j = load(horn, 5, n), load(horn, 6, n), load(horn, 7, n), load(horn, 8, n), load(horn, 9, n)
    store(horn, 0, a * a + b * b + c * c + d * d)
    store(horn, 1, a * b + b * e + c * f + d * g)
    store(horn, 2, a * c + b * f + c * h + d * i)
    store(horn, 3, a * d + b * g + c * i + d * j)
    store(horn, 4, b * b + e * e + f * f + g * g)
    store(horn, 5, b * c + e * f + f * h + g * i)
    store(horn, 6, b * d + e * g + f * i + g * j)
    store(horn, 7, c * c + f * f + h * h + i * i)
    store(horn, 8, c * d + f * g + h * i + i * j)
    store(horn, 9, d * d + g * g + i * i + j * j)


def snap_to_axis(direction: Floats, cosine: float) -> Floats:
    """The coordinate axis whose cosine with a unit ``direction`` is above this one, or else the direction itself."""
    along = np.abs(direction) > cosine
    return np.sign(direction) * along if along.any() else direction
