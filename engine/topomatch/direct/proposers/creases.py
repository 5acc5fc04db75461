"""Restart with no path across a crease: a limb that was taken for the skin it is glued to has no tear to avoid."""

from topomatch.deform.fit import Fit
from topomatch.direct.diagnosis import hides_surface
from topomatch.direct.pool import Pool
from topomatch.direct.proposers.restart import restart

CREASE_WALL = 2.0  # sqrt(area) added to a path across a crease


def propose(pool: Pool) -> list[Fit]:
    """Clothes are full of creases. A chosen candidate, and a pairing of parts, are not to be searched away."""
    stays = pool.context.clothed or pool.context.settings.candidate or pool.graphs.a.true_points is not None
    return restart(pool, CREASE_WALL) if hides_surface(pool.best) and not stays else []
