"""The two halves of as-rigid-as-possible deformation: best rotations, then best positions.

Indices are made unsigned in the hottest loops, which spares the test for negative ones.
"""

import numpy as np

from topomatch.arrays import Floats, Ints
from topomatch.compiled import kernel

SQUARINGS = 11  # the power method's exponent is 2 to this power


@kernel
def edge_covariances(edges: Ints, weights: Floats, spans: Floats, posed: Floats) -> Floats:
    """For each node, the sum of weight x (posed edge)(rest edge)^T over its edges, (n, 3, 3)."""
    sums = np.zeros((len(posed), 3, 3))
    for e in range(len(edges)):
        i, j = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        for r in range(3):
            moved = weights[e] * (posed[j, r] - posed[i, r])
            for c in range(3):
                sums[i, r, c] += moved * spans[e, c]
                sums[j, r, c] += moved * spans[e, c]
    return sums


def spread(edges: Ints, holds: Floats, values: Floats, rings: int) -> Floats:
    """Average node values (n, k) with their neighbours', weighted by ``holds`` (e,), ``rings`` times."""
    return _spread(edges, holds, np.ascontiguousarray(values), rings, (0,) * values.shape[1])


@kernel
def _spread(edges: Ints, holds: Floats, values: Floats, rings: int, row: tuple[int, ...]) -> Floats:
    """A tuple's length is known to the compiler, so ``row`` lets it unroll the inner loops."""
    totals = np.ones(len(values))
    for e in range(len(edges)):
        totals[edges[e, 0]] += holds[e]
        totals[edges[e, 1]] += holds[e]
    values, sums = values.copy(), values.copy()
    for _ in range(rings):
        for e in range(len(edges)):
            a, b, hold = np.uint64(edges[e, 0]), np.uint64(edges[e, 1]), holds[e]
            for c in range(len(row)):
                sums[a, c] += hold * values[b, c]
                sums[b, c] += hold * values[a, c]
        for i in range(len(values)):
            for c in range(len(row)):
                values[i, c] = sums[i, c] = sums[i, c] / totals[i]
    return values


@kernel
def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation closest to each matrix (n, 3, 3): the top eigenvector of Horn's 4 x 4 matrix."""
    rotations = np.empty_like(matrices)
    for n in range(len(matrices)):
        m = matrices[n]
        size = 1e-300
        for r in range(3):
            size += m[r, 0] ** 2 + m[r, 1] ** 2 + m[r, 2] ** 2
        shift = np.sqrt(size)
        a, e = shift + m[0, 0] + m[1, 1] + m[2, 2], shift + m[0, 0] - m[1, 1] - m[2, 2]
        h, j = shift - m[0, 0] + m[1, 1] - m[2, 2], shift - m[0, 0] - m[1, 1] + m[2, 2]
        b, c, d = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]
        f, g, i = m[0, 1] + m[1, 0], m[0, 2] + m[2, 0], m[1, 2] + m[2, 1]
        for _ in range(SQUARINGS):  # of the symmetric matrix with rows abcd, befg, cfhi, dgij
            s = 1 / (a + e + h + j)
            a, b, c, d, e, f, g, h, i, j = a * s, b * s, c * s, d * s, e * s, f * s, g * s, h * s, i * s, j * s
            a, b, c, d, e, f, g, h, i, j = (
                a * a + b * b + c * c + d * d, a * b + b * e + c * f + d * g, a * c + b * f + c * h + d * i,
                a * d + b * g + c * i + d * j, b * b + e * e + f * f + g * g, b * c + e * f + f * h + g * i,
                b * d + e * g + f * i + g * j, c * c + f * f + h * h + i * i, c * d + f * g + h * i + i * j,
                d * d + g * g + i * i + j * j,
            )  # fmt: skip
        top = max(a, e, h, j)
        w, x, y, z = (
            (a, b, c, d) if a == top else (b, e, f, g) if e == top else (c, f, h, i) if h == top else (d, g, i, j)
        )
        s = 2 / (w * w + x * x + y * y + z * z)
        out = rotations[n]
        out[0, 0], out[0, 1], out[0, 2] = 1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)
        out[1, 0], out[1, 1], out[1, 2] = s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)
        out[2, 0], out[2, 1], out[2, 2] = s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)
    return rotations


@kernel
def turned_spans(edges: Ints, spans: Floats, transforms: Floats) -> Floats:
    """Each rest edge under the mean of its two nodes' transforms (n, 3, 3)."""
    turned = np.zeros_like(spans)
    for e in range(len(edges)):
        i, j = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        for r in range(3):
            total = 0.0
            for c in range(3):
                total += (transforms[i, r, c] + transforms[j, r, c]) * spans[e, c]
            turned[e, r] = total / 2
    return turned


@kernel
def edge_gaps(edges: Ints, points: Floats, spans: Floats) -> Floats:
    """How far each edge, as a vector between ``points``, is from its row of ``spans``."""
    gaps = np.empty(len(edges))
    for e in range(len(edges)):
        i, j, square = np.uint64(edges[e, 0]), np.uint64(edges[e, 1]), 0.0
        for c in range(3):
            square += (points[j, c] - points[i, c] - spans[e, c]) ** 2
        gaps[e] = np.sqrt(square)
    return gaps


@kernel
def length_sums(edges: Ints, weights: Floats, lengths: Floats, points: Floats) -> Floats:
    """For each node, the weighted sum of its edges' lengths between ``points``, and of their ``lengths``: (n, 2)."""
    sums = np.full((len(points), 2), 1e-12)
    for e in range(len(edges)):
        i, j, square = edges[e, 0], edges[e, 1], 0.0
        for c in range(3):
            square += (points[j, c] - points[i, c]) ** 2
        for node in (i, j):
            sums[node, 0] += weights[e] * np.sqrt(square)
            sums[node, 1] += weights[e] * lengths[e]
    return sums


@kernel
def solve_positions(
    edges: Ints, weights: Floats, spans: Floats, pulls: Floats, planes: Floats, goals: Floats, start: Floats, steps: int
) -> Floats:
    """Minimise over x, by at most ``steps`` conjugate-gradient steps from ``start``:

    sum_e weights |x_j - x_i - spans|² + sum_i pulls |x_i - goals|² + (planes . (x_i - goals))².
    """
    count = len(start)
    x = start.copy()
    residual, product = np.empty((count, 3)), np.empty((count, 3))
    _apply(edges, weights, pulls, planes, x, product)
    _apply(edges[:0], weights, pulls, planes, goals, residual)
    scale = np.empty(count)
    for i in range(count):
        scale[i] = pulls[i] + (planes[i, 0] ** 2 + planes[i, 1] ** 2 + planes[i, 2] ** 2) / 3 + 1e-30
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        scale[i] += weights[e]
        scale[j] += weights[e]
        for c in range(3):
            residual[j, c] += weights[e] * spans[e, c]
            residual[i, c] -= weights[e] * spans[e, c]
    for i in range(count):
        scale[i] = 1 / scale[i]
    direction = np.zeros((count, 3))
    length, before, first = 1.0, 1.0, 0.0
    for step in range(steps):
        size = 0.0
        for i in range(count):
            for c in range(3):
                residual[i, c] -= length * product[i, c]
                size += residual[i, c] ** 2 * scale[i]
        first = size if step == 0 else first
        if size <= 1e-6 * first:
            break
        for i in range(count):
            for c in range(3):
                direction[i, c] = residual[i, c] * scale[i] + size / before * direction[i, c]
        length, before = size / _apply(edges, weights, pulls, planes, direction, product), size
        for i in range(count):
            for c in range(3):
                x[i, c] += length * direction[i, c]
    return x


@kernel
def _apply(edges: Ints, weights: Floats, pulls: Floats, planes: Floats, x: Floats, out: Floats) -> float:
    """Write the system's matrix times x into ``out``, and return x . out."""
    for i in range(len(x)):
        along = planes[i, 0] * x[i, 0] + planes[i, 1] * x[i, 1] + planes[i, 2] * x[i, 2]
        for c in range(3):
            out[i, c] = pulls[i] * x[i, c] + along * planes[i, c]
    for e in range(len(edges)):
        a, b = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        w = weights[e]
        u, v, t = w * (x[a, 0] - x[b, 0]), w * (x[a, 1] - x[b, 1]), w * (x[a, 2] - x[b, 2])
        out[a, 0] += u
        out[a, 1] += v
        out[a, 2] += t
        out[b, 0] -= u
        out[b, 1] -= v
        out[b, 2] -= t
    total = 0.0
    for i in range(len(x)):
        total += x[i, 0] * out[i, 0] + x[i, 1] * out[i, 1] + x[i, 2] * out[i, 2]
    return total
