"""If the best fit is poor, associate again with the other variants: other crease penalties and kernels."""

from topomatch.deform.fit import Fit
from topomatch.direct.diagnosis import are_unlike, is_poor
from topomatch.direct.pool import Pool
from topomatch.direct.presets import SEARCH_VARIANTS
from topomatch.direct.proposers.rotations import associate_from_all_sides


def propose(pool: Pool) -> list[Fit]:
    """A character of other proportions fits poorly however long it is searched. Resizing its parts serves it better."""
    context = pool.context
    if not is_poor(pool.best, context.preset) or (context.clothed and are_unlike(pool.best)):
        return []
    return associate_from_all_sides(pool, SEARCH_VARIANTS[context.preset.searches :])
