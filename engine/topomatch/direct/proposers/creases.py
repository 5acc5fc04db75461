"""For a glued pair, associate again with geodesics that cross no crease, and the most strained regions left open.

A limb that is glued along its length, and was taken for the skin beneath it, has no tear for a restart to avoid.
"""

import numpy as np

from topomatch.associate.problem import KernelScale
from topomatch.associate.search import Search
from topomatch.compute.arrays import Ints
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit
from topomatch.deform.start import first_fit
from topomatch.direct.diagnosis import hides_surface
from topomatch.direct.pool import Pool
from topomatch.direct.proposers.restart import MISFIT_RINGS, OPEN_SHARES, _detours, _sure_partners
from topomatch.direct.proposers.rotations import CREASE_POWER

CREASE_WALL = 2.0  # sqrt(area) added to a path across a crease


def propose(pool: Pool) -> list[Fit]:
    """A chosen candidate, and a pairing of parts, are not searched away."""
    fit, (a, b), context = pool.best, pool.graphs, pool.context
    if context.clothed or context.settings.candidate or a.true_points is not None or not hides_surface(fit):
        return []
    of_a, of_b = (CREASE_WALL * pose.graph.creases**CREASE_POWER + _detours(pose) for pose in fit.poses)
    transport = Search(a, b, (of_a, of_b), context.preset.patches, context.device)
    starts = [
        (_sure_partners(fit.a, fit.partners.a, share), _sure_partners(fit.b, fit.partners.b, share))
        for share in OPEN_SHARES
    ]
    starts += [(_least_strained(fit, share), _least_strained(fit.reversed(), share)) for share in OPEN_SHARES]
    found = transport.from_partners(starts, KernelScale(context.preset.patches), context.preset.candidates + 1)
    return [first_fit(a, b, association) for association in found]


def _least_strained(fit: Fit, share: float) -> Ints:
    nodes, (here, there) = fit.partners.a.nodes, (pose.strains * (1 - pose.graph.contacts) for pose in fit.poses)
    strains = diffuse(fit.a.graph.edges, fit.a.rigidity, (here + there[nodes])[:, None], MISFIT_RINGS)[:, 0]
    return np.where(strains <= np.quantile(strains, 1 - share), nodes, -1)
