"""Associate the meshes as they stand. A search from all rotations may have dropped that start early."""

import numpy as np

from topomatch.deform.fit import Fit
from topomatch.deform.score import uprightness
from topomatch.direct.pool import Pool
from topomatch.direct.presets import SEARCH_VARIANTS
from topomatch.direct.proposers.rotations import associate


def propose(pool: Pool) -> list[Fit]:
    turned = not pool.context.settings.aligned and uprightness(pool.best.a.turn) < 1
    return associate(pool, SEARCH_VARIANTS[1], np.eye(3)[None]) if turned else []
