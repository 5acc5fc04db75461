"""A tear seldom opens exactly at the contact. So regrow the best two fits round their tears, which lets those move."""

from topomatch.deform.fit import Fit
from topomatch.deform.pose import regrow
from topomatch.direct.pool import Pool

REGROW_RADIUS = 0.1  # sqrt(area)


def propose(pool: Pool) -> list[Fit]:
    """The two are also proposed as they are, since a longer fit alone lowers the energy."""
    fits = pool.fits[:2] if any(pose.torn.any() for pose in pool.best.poses) else []
    return [fit.each(lambda pose: regrow(pose, pose.torn, REGROW_RADIUS)[0]) for fit in fits] + fits
