"""Pair the parts of two shapes by where they sit on their trunks, which a pose hardly changes."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.pair import Pair
from topomatch.mesh.rotations import nearest_rotations
from topomatch.parts.layout import FEWEST_PARTS, Layout, Part

# A pairing's merit is a gain for each pair, less these costs.
PLACE_COST = 1.0  # for each squared trunk radius between two roots
DIRECTION_COST = 0.3  # for each squared radian between the directions in which two parts leave
AREA_COST, SLENDERNESS_COST, TRUNK_COST = 0.1, 0.3, 1.5  # for each squared logarithm of their ratio
UNPAIRED_COST, UNPAIRED_AREA_COST = 0.7, 3.0  # of a lone part's strength, and of its share of the area
PIN_GAIN = 3.0  # for a pin that has one end on each part of a pair
ROUNDING = 0.6  # how far a trunk is stretched towards a ball before places on it are compared
ROTATIONS, ROTATIONS_KEPT = 600, 12


@dataclass(frozen=True, eq=False)
class Pairing:
    """``pairs`` (k, 2) of the two layouts' parts, the ``rotation`` from A's trunk to B's, and how well they agree."""

    layouts: Pair[Layout]
    pairs: Ints
    rotation: Floats
    merit: float

    @property
    def parts(self) -> list[Pair[Part]]:
        return [Pair(self.layouts.a.parts[i], self.layouts.b.parts[j]) for i, j in self.pairs]

    @property
    def unpaired_area(self) -> float:
        """The shares of both surfaces that lie in parts without a partner."""
        whole = sum(part.area for layout in self.layouts for part in layout.parts)
        return whole - sum(own.area + other.area for own, other in self.parts)

    def seen_from(self, side: int) -> "Pairing":
        return Pairing(self.layouts.seen_from(1), self.pairs[:, ::-1], self.rotation.T, self.merit) if side else self


def pairings(layouts: Pair[list[Layout]], pinned: Pair[Ints]) -> list[Pairing]:
    """The pairings of each layout of A with each layout of B, the best first. ``pinned`` are the pins' vertices."""
    found = [pairing for both in product(*layouts) for pairing in _pair_layouts(Pair(*both), pinned)]
    return sorted(found, key=lambda pairing: -pairing.merit)


def matrix_power(symmetric: Floats, power: float) -> Floats:
    values, axes = np.linalg.eigh(symmetric)
    return axes * np.maximum(values, 1e-4 * values.max()) ** power @ axes.T


def _pair_layouts(layouts: Pair[Layout], pinned: Pair[Ints]) -> list[Pairing]:
    """From many rotations, pair the parts by assignment and fit the rotation to the pairs, in turn."""
    places_a, places_b = map(_places, layouts)
    moments = np.einsum("jfr,ifc->ijrc", places_b, places_a)
    gains = _gains(layouts, pinned) - np.add.outer(*(np.square(x).sum(axis=(1, 2)) for x in (places_a, places_b)))

    def gains_under(rotations: Floats) -> Floats:
        return np.maximum(gains + 2 * np.tensordot(rotations, moments, ((1, 2), (2, 3))), 0)

    tables, found = gains_under(_rotations()), {}
    promise = tables.max(axis=1).sum(axis=1) + tables.max(axis=2).sum(axis=1)
    for table in tables[np.r_[0, np.argsort(-promise)[:ROTATIONS_KEPT]]]:
        for _ in range(3):
            pairs = np.column_stack(linear_sum_assignment(table, maximize=True))
            pairs = pairs[table[tuple(pairs.T)] > 0]
            rotation = nearest_rotations(moments[tuple(pairs.T)].sum(axis=0)[None])[0]
            table = gains_under(rotation[None])[0]
        if len(pairs) >= FEWEST_PARTS and pairs.tobytes() not in found:
            merit = table[tuple(pairs.T)].sum() - sum(_unpaired_costs(layout).sum() for layout in layouts)
            found[pairs.tobytes()] = Pairing(layouts, pairs, rotation, float(merit - _trunk_cost(layouts, rotation)))
    return list(found.values())


def _gains(layouts: Pair[Layout], pinned: Pair[Ints]) -> Floats:
    """What each pair of parts gains, wherever they sit. That includes the cost of leaving both unpaired."""
    weights = [[part.weight for part in layout.parts] for layout in layouts]
    own = [_unpaired_costs(layout) + [x.weight * x.strength / 2 for x in layout.parts] for layout in layouts]
    sizes_a, sizes_b = (np.log([(part.area, part.slenderness) for part in layout.parts]) for layout in layouts)
    pins_a, pins_b = (
        np.array([part.inside[pins] for part in x.parts], float) for x, pins in zip(layouts, pinned, strict=True)
    )
    unlike = np.square(sizes_a[:, None] - sizes_b) @ (AREA_COST, SLENDERNESS_COST)
    return np.minimum.outer(*weights) + np.add.outer(*own) - unlike + PIN_GAIN * pins_a @ pins_b.T


def _unpaired_costs(layout: Layout) -> Floats:
    return np.array([UNPAIRED_COST * x.weight * x.strength + UNPAIRED_AREA_COST * x.area for x in layout.parts])


def _trunk_cost(layouts: Pair[Layout], rotation: Floats) -> float:
    whitening = matrix_power(layouts.b.covariance, -0.5) @ rotation
    ratios = np.linalg.eigvalsh(whitening @ matrix_power(layouts.a.covariance, 1) @ whitening.T)
    return TRUNK_COST * float(np.var(np.log(ratios) / 2))


def _places(layout: Layout) -> Floats:
    """For each part, its root on the rounded trunk and its direction, (k, 2, 3), weighted by their costs."""
    rounding = matrix_power(layout.covariance, -ROUNDING / 2)
    rounding /= np.sqrt(np.trace(rounding @ layout.covariance @ rounding))
    places = np.array([(rounding @ (part.root - layout.centre), part.direction) for part in layout.parts])
    return places * np.sqrt([[PLACE_COST], [DIRECTION_COST]])


@cache
def _rotations() -> Floats:
    """The identity, and then an even spread."""
    return np.r_[np.eye(3)[None], Rotation.from_quat(np.random.default_rng(0).normal(size=(ROTATIONS, 4))).as_matrix()]
