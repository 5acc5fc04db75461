"""Made-up animals, which teach which way is up and what is no person. Y is up, and they face Z."""

import numpy as np

from topomatch.compute.arrays import Floats, unit
from topomatch.mesh.core import Mesh
from training.shapes import Dice, X, Y, Z, blob, curve, join, lathe, mirrored, strand, taper


def random_beast(dice: Dice) -> Mesh:
    """Its trunk has a length of about one."""
    girth, length, power, sides = dice.ratio(0.13, 0.36), dice.ratio(0.3, 1), dice(2, 2.8), dice.count(6, 14)
    chest, rump = 0.38 * Z + dice(-0.03, 0.12) * Y, -0.38 * Z

    def tube(path: Floats, *radii: float, flat: float = 1) -> Mesh:
        return strand(path, taper(*radii, count=len(path)), X, flat, power, sides)

    spine = curve(rump - 0.8 * girth * Z, dice.jitter(0.05), chest + 0.8 * girth * Z, count=21)
    belly = girth * np.sin(np.linspace(0, np.pi, 21)) ** 0.35 * taper(*dice.ratios(0.75, 1.15, 4), count=21)
    pieces = [strand(spine, np.nan_to_num(belly), X, dice(1, 1.4), power, sides)]
    thick, moving, hoof = girth * dice(0.14, 0.4), dice(0, 0.3) * dice.chance(0.7), dice(1, 2)
    for root, bend in ((chest, dice(-0.05, 0.08)), (rump, dice(-0.25, -0.05))):
        for sign in (-1, 1):
            top, swing = root + 0.55 * sign * girth * X, dice.jitter(moving) * (0.2, 0, 1)
            foot = top * (1, 0, 1) - (length + girth / 2) * Y + swing + abs(dice(0, moving)) * dice.chance(0.3) * Y
            path = curve(
                top, 0.65 * top + 0.35 * foot - bend * Z, 0.35 * top + 0.65 * foot + bend * Z + swing / 2, foot
            )
            pieces += [tube(path, 0.55 * girth, 1.7 * thick, thick, 0.8 * thick, thick, flat=1.25)]
            pieces += [blob(foot + 0.4 * hoof * thick * Z, thick * np.array([1.1, 0.7, hoof]), power)]

    size = dice.ratio(0.08, 0.2) + girth / 8
    skull = chest + (girth + dice.ratio(0.08, 0.9)) * unit(
        Z + dice(-0.5, 2) * Y + dice(-0.5, 0.5) * dice.chance(0.5) * X
    )
    nose = skull + size * dice(1.3, 3) * unit(Z - dice(0, 1.2) * Y + dice.jitter(0.1))
    pieces += [
        tube(
            curve(chest, (chest + skull) / 2 + dice.jitter(0.04), skull), 0.85 * girth, (girth + size) / 2.6, 0.7 * size
        )
    ]
    pieces += [
        blob(skull, size * dice.ratios(0.85, 1.1)),
        lathe(skull, nose, size * np.array([0.8, 0.6, dice(0.25, 0.6)])),
    ]
    for _ in range(dice.count(1, 2)):  # ears, and horns
        way = unit(dice(0.3, 1.5) * X + dice(-0.3, 1.5) * Y - dice(0, 0.5) * Z)
        path = curve(0.7 * size * way, 1.3 * size * way + dice.jitter(0.2 * size), size * way * dice(1.5, 2.8))
        ear = strand(path, size * dice(0.12, 0.5) * taper(0.8, 1, 0.1), Z, dice(0.4, 2), sides=sides)
        pieces += [x.with_vertices(x.vertices + skull) for x in (ear, mirrored(ear))]
    if dice.chance(0.08):
        pieces.append(
            tube(curve(nose, nose + 0.2 * Z, nose + 0.2 * Z - 0.5 * Y + dice.jitter(0.15)), size / 2, size / 5)
        )
    root, reach = rump + girth * (0.6 * Y - 0.5 * Z), dice.ratio(0.15, 1)
    tail = curve(root, root - reach / 2 * Z, root + reach * unit(dice(-2, 1) * Y - Z + dice.jitter(0.3)))
    pieces.append(tube(tail, *dice.ratio(0.015, 0.07) * np.array([1, dice(0.6, 1.6), dice(0.5, 1.6), 0.1])))
    return join(pieces)
