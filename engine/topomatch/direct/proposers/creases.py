"""Restart with each crease taken for a tear: a limb that was fitted to the skin it is glued to has not torn yet."""

from topomatch.deform.fit import Fit
from topomatch.direct.pool import Pool
from topomatch.direct.proposers.restart import restart


def propose(pool: Pool) -> list[Fit]:
    """Not on clothes, whose creases are no contacts."""
    context = pool.context
    return restart(pool, creases=True) if context.preset.details and pool.best.is_glued and not context.clothed else []
