"""The two halves of as-rigid-as-possible deformation: best rotations, then best positions.

Indices are made unsigned in the hottest loops, which spares the test for negative ones.
"""

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel
from topomatch.compute.simd import load, store, total
from topomatch.mesh.rotations import nearest_rotations

XYZ = 4  # SIMD width of a point; the last lane stays zero
SOLVER_STEPS = 25  # most conjugate-gradient steps in one round
SHORTEST_EDGE = 0.02  # sqrt(area); strain is measured against at least this, so fine meshes tear like coarse ones
TEAR_STRAIN = 0.5  # the strain at which an edge has lost half of its rigidity
GROWTH_RANGE = (0.4, 2.0)  # how far a plastic surface may shrink and grow


@kernel
def local_global_step(
    rest: tuple[Ints, Floats, Floats, Floats],
    pose: tuple[Floats, Floats, Floats],
    attraction: tuple[Floats, Floats, Floats],
    stiffness: Floats,
    rings: tuple[int, int],
    scalable: bool,
    torn_gap: float,
) -> tuple[Floats, Floats, Floats]:
    """One local-global round, in one kernel so that threads do not queue for the GIL between its steps.

    ``rest`` is the edges with their spans, lengths and weights; ``pose``, and the result, are points, rotations and
    rigidity; ``attraction`` is goals, pulls and planes. ``rings`` says over how many rings of neighbours the rotations
    and the growth are smoothed. With 0 for growth, a ``scalable`` surface is scaled uniformly, and others not at all.
    """
    (edges, spans, lengths, weights), (points, rotations, rigidity), (goals, pulls, planes) = rest, pose, attraction
    turned = transform_spans(edges, spans, rotations)
    if rings[1] or scalable:
        counted = 1.0 * (edge_gaps(edges, points, turned) <= torn_gap) if rings[1] else rigidity**4
        growth = _growth(edges, lengths, weights * counted, points, rigidity, rings[1])
        for e in range(len(edges)):
            for c in range(3):
                turned[e, c] *= (growth[edges[e, 0]] + growth[edges[e, 1]]) / 2
    points = solve_positions(edges, stiffness * rigidity, turned, pulls, planes, goals, points, SOLVER_STEPS)
    rigidity = rigidities(lengths, edge_gaps(edges, points, turned))
    return points, best_rotations(edges, weights, spans, points, rigidity, rings[0]), rigidity


@kernel
def _growth(edges: Ints, lengths: Floats, weights: Floats, points: Floats, rigidity: Floats, rings: int) -> Floats:
    """Each node's scale (n,): posed over rest length of the edges within ``rings``. With 0 rings, one global scale."""
    sums = np.full((len(points), 2), 1e-12)
    for e in range(len(edges)):
        i, j, square = edges[e, 0], edges[e, 1], 0.0
        for c in range(3):
            square += (points[j, c] - points[i, c]) ** 2
        weight = weights[e] * lengths[e]
        for node in (i, j):
            sums[node, 0] += weight * np.sqrt(square)
            sums[node, 1] += weight * lengths[e]
    if rings:
        sums = _diffuse(edges, rigidity, sums, rings, (0, 0))
        return np.clip(sums[:, 0] / sums[:, 1], *GROWTH_RANGE)
    return np.clip(np.full(len(points), sums[:, 0].sum() / sums[:, 1].sum()), *GROWTH_RANGE)


@kernel
def rigidities(lengths: Floats, gaps: Floats) -> Floats:
    """Each edge's rigidity (e,), from 1 to 0: a Cauchy weight of its strain. ``gaps`` come from ``edge_gaps``."""
    return 1 / (1 + (gaps / np.maximum(lengths, SHORTEST_EDGE) / TEAR_STRAIN) ** 2)


@kernel
def best_rotations(edges: Ints, weights: Floats, spans: Floats, points: Floats, rigidity: Floats, rings: int) -> Floats:
    """The ARAP local step: each node's rotation (n, 3, 3) from rest to ``points``, fitted over ``rings`` rings."""
    covariances = edge_covariances(edges, weights * rigidity, spans, points).reshape(-1, 9)
    return nearest_rotations(
        _diffuse(edges, rigidity, covariances, rings, (0, 0, 0, 0, 0, 0, 0, 0, 0)).reshape(-1, 3, 3)
    )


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


def diffuse(edges: Ints, weights: Floats, values: Floats, rings: int) -> Floats:
    """Average node values (n, k) with their neighbours', weighted by ``weights`` (e,), ``rings`` times."""
    return _diffuse(edges, weights, np.ascontiguousarray(values), rings, (0,) * values.shape[1])


@kernel
def _diffuse(edges: Ints, weights: Floats, given: Floats, rings: int, row: tuple[int, ...]) -> Floats:
    """The kernel of ``diffuse``. ``row`` is a dummy tuple of length k, which gives the compiler the SIMD width."""
    totals = np.ones(len(given))
    for e in range(len(edges)):
        totals[np.uint64(edges[e, 0])] += weights[e]
        totals[np.uint64(edges[e, 1])] += weights[e]
    values = given.astype(np.float32)
    sums = values.copy()
    for _ in range(rings):
        for e in range(len(edges)):
            a, b, weight = edges[e, 0], edges[e, 1], weights[e]
            store(sums, a, load(sums, a, row) + weight * load(values, b, row))
            store(sums, b, load(sums, b, row) + weight * load(values, a, row))
        for i in range(len(values)):
            mean = load(sums, i, row) * (1 / totals[i])
            store(values, i, mean)
            store(sums, i, mean)
    return values.astype(np.float64)


@kernel
def transform_spans(edges: Ints, spans: Floats, transforms: Floats) -> Floats:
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
def solve_positions(
    edges: Ints, weights: Floats, spans: Floats, pulls: Floats, planes: Floats, goals: Floats, start: Floats, steps: int
) -> Floats:
    """Minimise over x, by at most ``steps`` conjugate-gradient steps from ``start``:

    sum_e weights |x_j - x_i - spans|² + sum_i pulls |x_i - goals|² + (planes . (x_i - goals))².
    """
    count = len(start)
    x, offsets, normals = np.zeros((count, XYZ)), np.zeros((count, XYZ)), np.zeros((count, XYZ))
    scale, residual, direction = np.empty(count), np.zeros((count, XYZ)), np.zeros((count, XYZ))
    for i in range(count):
        scale[i] = pulls[i] + (planes[i, 0] ** 2 + planes[i, 1] ** 2 + planes[i, 2] ** 2) / 3 + 1e-30
        for c in range(3):
            x[i, c], offsets[i, c], normals[i, c] = start[i, c], start[i, c] - goals[i, c], planes[i, c]
    for e in range(len(edges)):
        a, b = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        scale[a] += weights[e]
        scale[b] += weights[e]
        for c in range(3):
            force = weights[e] * (spans[e, c] - x[b, c] + x[a, c])
            residual[b, c] += force
            residual[a, c] -= force
    for i in range(count):
        scale[i] = 1 / scale[i]
    product = np.empty((count, XYZ))  # the system's matrix times the direction
    _apply(edges[:0], weights, pulls, normals, offsets, product)
    length, before, first = 1.0, 1.0, 0.0
    for step in range(steps + 1):
        squares = load(x, 0, XYZ) * 0
        for i in range(count):
            left = load(residual, i, XYZ) - length * load(product, i, XYZ)
            store(residual, i, left)
            store(x, i, load(x, i, XYZ) + length * load(direction, i, XYZ))
            squares += left * left * scale[i]
        size = total(squares)
        first = size if step == 0 else first
        if size <= 1e-6 * first or step == steps:
            break
        for i in range(count):
            store(direction, i, load(residual, i, XYZ) * scale[i] + size / before * load(direction, i, XYZ))
        length, before = size / _apply(edges, weights, pulls, normals, direction, product), size
    return x[:, :3].copy()


@kernel
def _apply(edges: Ints, weights: Floats, pulls: Floats, normals: Floats, x: Floats, out: Floats) -> float:
    """Write the system's matrix times x into ``out``, and return x . out."""
    sums = load(x, 0, XYZ) * 0
    for i in range(len(x)):
        point, normal = load(x, i, XYZ), load(normals, i, XYZ)
        pull = pulls[i] * point + total(normal * point) * normal
        store(out, i, pull)
        sums += pull * point
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        span = load(x, a, XYZ) - load(x, b, XYZ)
        force = weights[e] * span
        store(out, a, load(out, a, XYZ) + force)
        store(out, b, load(out, b, XYZ) - force)
        sums += force * span
    return total(sums)
