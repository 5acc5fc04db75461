"""Copies of the best fit whose limbs are turned or slid along their axes, since a twisted limb is a local minimum."""

from topomatch.deform.fit import Fit
from topomatch.deform.twist import Limbs
from topomatch.direct.pool import Pool

LIMB_STARTS = (0.15, 0.35)  # sqrt(area) from the middle of the body beyond which limbs are moved
LIMB_MOVES = ((60, 0), (-60, 0), (120, 0), (-120, 0), (0, 0.06), (0, -0.06))  # degrees round a limb, sqrt(area) along


def propose(pool: Pool) -> list[Fit]:
    side = int(pool.best.b.webs.sum() < pool.best.a.webs.sum())  # the mesh whose limbs are less glued
    limbs = Limbs(pool.best.seen_from(side))
    return [limbs.twist(start, *move).seen_from(side) for start in LIMB_STARTS for move in LIMB_MOVES]
