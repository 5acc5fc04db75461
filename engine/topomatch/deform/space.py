"""A smooth deformation of space that agrees with a surface's own, for what lies beside or inside that surface."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, rotate, sum_by
from topomatch.compute.kernels import kernel
from topomatch.compute.threads import in_parallel

MERGE_CELL = 0.25  # handles are merged into cells of about this share of their distance from the nearest point
MOST_PAIRS = 3e8  # most (point, cell) pairs to evaluate; beyond it, the smallest cells are enlarged
CHUNK = 4000


@dataclass(frozen=True, eq=False)
class Handles:
    """Points of a surface at ``rest`` and ``posed``, with their ``areas`` and the similarities (n, 3, 3) round them."""

    rest: Floats
    posed: Floats
    areas: Floats
    moves: Floats

    def __add__(self, other: "Handles") -> "Handles":
        return Handles(*(np.concatenate(both) for both in zip(vars(self).values(), vars(other).values(), strict=True)))

    def carry(self, points: Floats, guesses: Floats | None = None) -> tuple[Floats, Floats]:
        """The posed points, and the linear map (k, 3, 3) round each.

        Each handle says where its own similarity takes a point, with a weight that falls with the sixth power of
        their distance. That is measured in both poses, so a sleeve does not stay with a hip that it only lay near.
        ``guesses`` are rough posed points for this; by default they are the nearest handle's.
        """
        if not len(points):
            return points, np.empty((0, 3, 3))
        cells = self._merge_handles(points)
        scale = np.cbrt(np.average(np.linalg.det(cells.moves), weights=cells.areas))
        if guesses is None:
            nearest = cKDTree(cells.rest).query(points)[1]
            guesses = cells.posed[nearest] + rotate(cells.moves[nearest], points - cells.rest[nearest])
        table = np.c_[cells.posed - rotate(cells.moves, cells.rest), cells.moves.reshape(-1, 9)]
        size = np.sqrt(cells.areas.sum())
        places = ((np.c_[cells.rest, cells.posed / scale] - (centre := np.r_[points[0], guesses[0] / scale])) / size).T
        queries = (np.c_[points, guesses / scale] - centre) / size
        arrays = np.ascontiguousarray(places), cells.areas / size**2, np.ascontiguousarray(table.T)
        chunks = np.array_split(queries, 1 + len(points) // CHUNK)
        blends = np.concatenate(in_parallel(lambda chunk: _shepard_mean(*arrays, chunk), chunks))
        moves = np.ascontiguousarray(blends[:, 3:]).reshape(-1, 3, 3)
        return blends[:, :3] + rotate(moves, points), moves

    def _merge_handles(self, points: Floats) -> "Handles":
        """Fewer handles with about the same effect on the points."""
        gaps, smallest = cKDTree(points).query(self.rest, eps=0.2)[0], 1e-3 * np.sqrt(self.areas.sum())
        scale = np.cbrt(np.average(np.linalg.det(self.moves), weights=self.areas))
        while True:
            widths = smallest * 2 ** np.floor(np.log2(np.maximum(MERGE_CELL * gaps / smallest, 1)))[:, None]
            cells = _cell_numbers(np.c_[widths / smallest, self.rest / widths, self.posed / (4 * scale * widths)])
            if (count := cells.max() + 1) * len(points) <= MOST_PAIRS or count < 1000:
                break
            smallest *= 2
        areas = np.bincount(cells, self.areas)

        def means(values: Floats) -> Floats:
            return (sum_by(cells, (values.T * self.areas).T, count).T / areas).T

        return Handles(means(self.rest), means(self.posed), areas, means(self.moves))


def _cell_numbers(places: Floats) -> Ints:
    """A label (k,) for each row of ``places`` (k, d), shared by the rows in one cell of the unit grid."""
    cells = np.floor(places).astype(np.int64)
    order = np.lexsort(cells.T)
    numbers = np.empty(len(cells), np.int64)
    numbers[order] = np.cumsum(np.r_[False, np.diff(cells[order], axis=0).any(axis=1)])
    return numbers


@kernel
def _shepard_mean(places: Floats, areas: Floats, table: Floats, queries: Floats) -> Floats:
    """Shepard's mean of the columns of ``table`` (c, m) for each query (k, 6), by their ``places`` (6, m)."""
    blends, weights = np.empty((len(queries), len(table))), np.empty(len(areas))
    for q in range(len(queries)):
        a, b, c, d, e, f = queries[q]
        total = 0.0
        for k in range(len(areas)):
            square = (places[0, k] - a) ** 2 + (places[1, k] - b) ** 2 + (places[2, k] - c) ** 2
            square += (places[3, k] - d) ** 2 + (places[4, k] - e) ** 2 + (places[5, k] - f) ** 2 + areas[k] / 2
            weights[k] = areas[k] / (square * square * square)
            total += weights[k]
        for row in range(len(table)):
            blend = 0.0
            for k in range(len(areas)):
                blend += weights[k] * table[row, k]
            blends[q, row] = blend / total
    return blends
