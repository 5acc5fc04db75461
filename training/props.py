"""Things to hold or to carry. Each is gripped at the origin, points along Y, and suits a figure of height one."""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.mesh.core import Mesh
from training.shapes import Dice, X, Y, Z, blob, curve, join, lathe, mirrored, strand, taper


def random_prop(dice: Dice) -> Mesh:
    makers = _sword, _sword, _pole_arm, _pole_arm, _pole_arm, _bow, _gun, bundle, _vessel
    return makers[dice.count(0, len(makers) - 1)](dice)


def shield(dice: Dice) -> Mesh:
    """It faces Z."""
    width, height = dice(0.1, 0.2) * np.array([1, dice(1, 2)])
    outline = (
        (0.1, 0.6, 0.85, 1, 1, 0.95, dice(0.2, 1)) if dice.chance(0.6) else np.sin(np.linspace(0.15, 3, 13)) ** 0.5
    )
    plate = lathe(-height * Y, height * Y, width * np.array(outline), X, dice(0.08, 0.25), dice(1.5, 4))
    ornaments = [
        blob(dice.jitter(0.3) * (width, height, 0) * k**0.3, dice.ratios(0.015, 0.05)) for k in range(dice.count(0, 7))
    ]
    whole = join([plate, *ornaments])
    return whole.with_vertices(whole.vertices - dice(0, 2) * whole.vertices[:, :1] ** 2 * Z)


def bundle(dice: Dice) -> Mesh:
    """A book, a box, a sack or a rock, with lumps."""
    radii = dice.ratios(0.02, 0.13)
    lumps = [
        blob(radii * dice.jitter(0.6), radii * dice.ratios(0.2, 0.7), dice.power()) for _ in range(dice.count(0, 3))
    ]
    return join([blob(0.6 * radii * Y, radii, dice.ratio(2, 25)), *lumps])


def _sword(dice: Dice) -> Mesh:
    length, width = dice(0.12, 0.65), dice.ratio(0.012, 0.05)
    path = curve(0.04 * Y, length / 2 * Y, length * Y + dice(0, 0.3) * length * dice.chance(0.3) * Z)
    blade = strand(path, width * taper(1, 1, dice(0.8, 1.5), dice(0.6, 1.3), 0), Z, dice(0.15, 0.4), 1.2)
    guard = lathe(0.045 * Y - 2.5 * width * Z, 0.045 * Y + 2.5 * width * Z, dice.ratios(0.005, 0.02, 2)[[0, 1, 0]])
    return join([blade, guard, lathe(-0.06 * Y, 0.04 * Y, (0.016, 0.008, 0.008, 0.008, 0.008))])


def _pole_arm(dice: Dice) -> Mesh:
    """A spear, a fork, an axe, a hammer or a staff."""
    top, bottom, radius, size = (
        dice(0.2, 0.7) * Y,
        -dice(0.06, 0.65) * Y,
        dice.ratio(0.006, 0.02),
        dice.ratio(0.03, 0.12),
    )
    pieces, kind = [strand(curve(bottom, dice.jitter(0.03) * dice.chance(0.3), top), radius * taper(1, 1))], dice(0, 1)
    if kind < 0.2:
        pieces.append(lathe(top, top + 2 * size * Y, size * np.array([0.2, 0.5, 0.3, 0]), X, dice(0.2, 1)))
    elif kind < 0.35:
        prong = strand(curve(top, top + size * X, top + size * (X + 2.5 * Y)), radius * taper(1, 1, 0.2))
        pieces += [prong, mirrored(prong), lathe(top, top + 2.5 * size * Y, (radius, 0))]
    elif kind < 0.6:
        blade = lathe(top, top + 1.4 * size * X, size * np.array([0.35, 0.3, 0.6, 1.1, 0.5]), Y, 0.15)
        pieces += [blade, mirrored(blade)][: dice.count(1, 2)]
    elif kind < 0.75:
        pieces.append(blob(top, size * dice.ratios(0.4, 1.2), dice.power()))
    else:
        pieces.append(lathe(top, top + 2 * size * Y, size * dice.ratios(0.1, 0.7, 5)))
    return join(pieces)


def _bow(dice: Dice) -> Mesh:
    tip = dice(0.18, 0.45) * (Y - dice(0.2, 0.5) * Z)
    ends = tip, tip * (1, -1, 1)
    return join(
        [strand(curve(ends[0], -tip[2] * Z, ends[1]), dice(0.008, 0.025) * taper(0.3, 1, 0.3)), lathe(*ends, [0.002])]
    )


def _gun(dice: Dice) -> Mesh:
    length, size = dice(0.1, 0.45), dice(0.012, 0.04)
    barrel = lathe(
        0.05 * Y - length * dice(0.1, 0.5) * X,
        0.05 * Y + length * X,
        size * dice.ratios(0.4, 1.5, 5),
        Y,
        0.6,
        dice.power(),
    )
    return join([barrel, blob(0 * Y, np.array([0.015, 0.05, 0.012]), 5)])


def _vessel(dice: Dice) -> Mesh:
    """A mug, a bottle, a lantern or a torch."""
    size = dice(0.03, 0.11)
    body = lathe(0 * Y, size * dice(1.5, 3) * Y, size * dice.ratios(0.5, 1.1, dice.count(2, 6)), power=dice.power())
    whole = join(
        [
            body,
            *(
                blob(2 * size * Y + dice.jitter(size / 2), size * dice.ratios(0.2, 0.6))
                for _ in range(dice.count(0, 4))
            ),
        ]
    )
    return whole.with_vertices(Rotation.from_rotvec(dice.jitter(0.1)).apply(whole.vertices))
