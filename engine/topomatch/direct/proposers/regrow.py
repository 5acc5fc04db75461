"""A tear seldom opens exactly at the contact. So regrow the best two fits round their tears, which lets those move."""

from topomatch.deform.fit import Fit
from topomatch.deform.pose import regrow
from topomatch.direct.pool import Pool

TEAR_SLACK = 0.1  # sqrt(area); how far a tear may lie from its contact


def propose(pool: Pool) -> list[Fit]:
    """The two are also proposed as they are, since a longer fit alone lowers the energy."""
    fits = pool.fits[:2] if any(pose.torn.any() for pose in pool.best.poses) else []
    return [fit.each(lambda pose: regrow(pose, pose.torn, TEAR_SLACK)[0]) for fit in fits] + fits
