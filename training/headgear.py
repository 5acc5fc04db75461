"""Faces, hair and hats, for a head in the middle of a box of half side one."""

from collections.abc import Iterator

import numpy as np

from topomatch.compute.arrays import Floats, unit
from topomatch.mesh.core import Mesh
from training.shapes import Dice, X, Y, Z, blob, curve, lathe, mirrored, onto_blob, sheet, strand, taper


def cartoon_face(dice: Dice, power: float) -> Iterator[Mesh]:
    """For a head like the ``blob`` of that ``power``."""

    def at(x: float, y: float) -> Floats:
        return onto_blob(np.array([x, y, 1]), power) * 0.93

    level = dice(-0.35, 0.2)
    eye = blob(at(dice(0.3, 0.6), level), dice(0.1, 0.36) * np.array([1, dice(0.6, 1.3), dice(0.35, 1)]), dice.power())
    yield from _both(eye)
    if dice.chance(0.4):
        yield from _both(
            strand(curve(at(0.15, level + 0.3), at(0.4, level + 0.5), at(0.7, level + 0.35)) * 1.08, taper(0.05, 0.03))
        )
    if dice.chance(0.6):
        yield blob(at(0, level - 0.25) * 1.05, dice(0.06, 0.22) * dice.ratios(0.7, 1.5))
    if dice.chance(0.6):
        corner = at(dice(0.2, 0.7), level - dice(0.45, 0.6))
        yield strand(
            curve(corner, at(0, level - dice(0.5, 0.9)) * 1.2, corner * (-1, 1, 1)) * 1.05,
            dice(0.03, 0.12) * taper(0.3, 1, 0.3),
        )


def muzzle_and_ears(dice: Dice) -> Iterator[Mesh]:
    yield blob(dice(0.5, 0.9) * Z - dice(0.2, 0.6) * Y, dice(0.4, 0.8) * dice.ratios(0.7, 1.3))
    root = unit(dice(0.3, 1.2) * X + Y)
    tip = root + dice.ratio(0.4, 2.2) * unit(root + dice.jitter(0.4))
    radii = dice(0.15, 0.45) * taper(0.6, 1, dice(0.6, 1), 0.1)
    yield from _both(strand(curve(0.8 * root, (root + tip) / 2, tip), radii, Z, dice(1, 2.5)))


def hair(dice: Dice, drop: float) -> Iterator[Mesh]:
    """``drop`` is the way from the head's middle down to the hips."""
    if dice.chance(0.65):
        yield _shell(dice, dice(1, 1.25), dice(0, 1.2) if dice.chance(0.65) else dice(1, drop), dice(0, 0.07))
    if dice.chance(0.25):  # locks, spikes or curls
        length, sag, radius = dice.ratio(0.15, 1), dice(0, 2), dice(0.07, 0.3)
        for _ in range(dice.count(8, 35)):
            root = unit(dice.jitter(1) + 1.2 * Y - 0.4 * Z)
            out = root * (1 + length * dice(0.5, 1))
            yield strand(
                curve(0.8 * root, out, out - sag * length * Y, count=6), radius * taper(1, 1, 0.1, count=6), sides=6
            )
    if dice.chance(0.22):  # tails
        side = dice.chance(0.65)
        root = unit(side * X + dice(-0.5, 1) * Y - (dice(0, 0.6) if side else 1) * Z)
        fall, out = dice(0, 1) if dice.chance(0.45) else dice(1, 1.4 * drop), root * (1, 0.3, 1) * dice(0.4, 1.3)
        for _ in range(dice.count(1, 3)):
            path = curve(
                0.9 * root,
                root + out,
                root + out - fall / 2 * Y + dice.jitter(0.2),
                root + out * dice(0.6, 2.2) - fall * Y,
                count=20,
            )
            tail = strand(
                path,
                dice(0.12, 0.42) * taper(0.5, 1, dice(0.5, 1.2), dice(0.3, 1.2), dice(0, 1) ** 3, count=20),
                Z,
                dice(0.4, 1),
            )
            yield from _both(tail) if side else [tail]
    if dice.chance(0.15):  # buns
        yield from _both(
            blob(unit(dice(0, 1.5) * X + Y - dice(0, 0.8) * Z) * dice(1, 1.35), dice(0.25, 0.6) * dice.ratios(0.8, 1.2))
        )
    if dice.chance(0.15):  # a beard
        length = dice(0.3, 1) if dice.chance(0.6) else dice(1, max(drop, 1))
        for _ in range(dice.count(1, 6)):
            shift = dice.jitter(0.15)
            path = curve(0.4 * Z - 0.4 * Y, Z - Y + shift, (0.8 + 0.15 * length) * Z - (1 + length) * Y + shift)
            yield strand(path, dice(0.4, 0.75) * taper(1, 1, 0.7, 0.05), X, 0.6)


def hat(dice: Dice) -> Iterator[Mesh]:
    """Or a hood, a helmet, horns or ears."""
    if (kind := dice(0, 1)) < 0.16:
        level, crown = dice(0.25, 0.65) * Y, dice(0.85, 1.15)
        if dice.chance(0.7):
            yield lathe(level, level + 0.07 * Y, [dice(1.2, 2.3), 1.1])
        tip = level + dice.ratio(0.5, 2.2) * Y + dice.jitter(0.2)
        yield lathe(level, tip, crown * np.array([1, dice(0.5, 1.1), dice(0.4, 1) * dice.chance(0.6)]))
    elif kind < 0.26:
        yield _shell(dice, dice(1.15, 1.5), dice(0.8, 1.5), 0.01)
        yield lathe(0.4 * Y - 0.2 * Z, dice(1.3, 1.9) * Y - dice(-0.4, 1.2) * Z, (1, 0.7, 0))
    elif kind < 0.4:
        yield blob(dice(0, 0.5) * Y - dice(0, 0.35) * Z, dice(1, 1.25) * dice.ratios(0.9, 1.1), dice(2, 3.5))
        for _ in range(dice.count(0, 3)):
            yield from _both(blob(unit(dice.jitter(1) + Y / 2) * 1.1, dice.ratios(0.1, 0.6), dice.power()))
        if dice.chance(0.4):
            yield lathe(Y, dice(1.6, 2.4) * Y, dice.ratios(0.05, 0.3), Z, dice(0.3, 1))
    if dice.chance(0.2):
        root = unit(dice(0.3, 2) * X + dice(-0.2, 1) * Y)
        tip = root * (1 + dice.ratio(0.3, 1.5)) + dice(0, 0.7) * Y
        radii = dice(0.08, 0.55) * taper(dice(0.4, 1), 1, dice(0.4, 1), 0.05)
        yield from _both(
            strand(curve(0.8 * root, (root + tip) / 2 + dice.jitter(0.25), tip), radii, Z, dice.ratio(0.8, 2))
        )


def _shell(dice: Dice, size: float, fall: float, ridges: float) -> Mesh:
    """Over the crown, and down the sides and the back to ``fall`` beneath the middle. It leaves the face free."""
    turning, shares = np.linspace(-np.pi, np.pi, 48, endpoint=False), np.linspace(0, 1, 22)[:, None]
    opening = dice(0.7, 1.3)
    ways = shares * np.interp(np.abs(turning), (opening, opening + dice(0.1, 1)), (dice(0.9, 1.5), np.pi / 2 + fall))
    rising, below = np.minimum(ways, np.pi / 2), np.maximum(ways - np.pi / 2, 0)
    radii = size * np.sin(rising) * (1 + ridges * np.sin(dice.count(8, 20) * turning)) * (1 + dice(-0.1, 0.2) * below)
    depth = radii * np.cos(turning) - dice(0, 0.25) * below
    return sheet(np.stack([radii * np.sin(turning), size * np.cos(rising) - below, depth], axis=2))


def _both(mesh: Mesh) -> tuple[Mesh, Mesh]:
    return mesh, mirrored(mesh)
