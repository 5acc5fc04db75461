"""If the best fit is glued or poor, associate again from the best few, with geodesics that avoid its tears.

Each start also comes with its worst-fitting regions left open, so that a misplaced limb can find its place.
"""

import numpy as np

from topomatch.associate.problem import KernelScale
from topomatch.associate.search import Search
from topomatch.compute.arrays import Ints, components
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit, Partners
from topomatch.deform.pose import TORN_GAP, Pose
from topomatch.deform.start import first_fit
from topomatch.direct.diagnosis import is_poor
from topomatch.direct.pool import Pool

TEAR_DETOUR = 0.6  # sqrt(area) added to a path across a tear; about the length of an arm
OPEN_SHARES = (0.15, 0.3, 0.5)  # the worst-fitting shares of a fit that are associated afresh
MISFIT_RINGS = 6  # over which the misfit is smoothed to find them


def propose(pool: Pool) -> list[Fit]:
    preset = pool.context.preset
    return restart(pool) if preset.details and (is_poor(pool.best, preset) or pool.best.is_glued) else []


def restart(pool: Pool) -> list[Fit]:
    (a, b), preset, fits = pool.graphs, pool.context.preset, pool.fits
    of_a, of_b = (TEAR_DETOUR * np.clip(pose.gaps / TORN_GAP - 0.5, 0, 1) for pose in pool.best.poses)
    transport = Search(a, b, (of_a, of_b), preset.patches, pool.context.device)
    starts = [(fit.partners.a.nodes, fit.partners.b.nodes) for fit in fits[: preset.candidates]]
    starts += [
        (_sure_partners(fit.a, fit.partners.a, share), _sure_partners(fit.b, fit.partners.b, share))
        for fit in fits[:2]
        for share in OPEN_SHARES
    ]
    found = transport.from_partners(starts, KernelScale(preset.patches), preset.candidates)
    return [first_fit(a, b, association) for association in found]


def _sure_partners(pose: Pose, partners: Partners, share: float) -> Ints:
    """The partners, with -1 for the worst-fitting ``share`` of the surface and all that it cuts off."""
    misfit = diffuse(pose.graph.edges, pose.rigidity, partners.gaps[:, None], MISFIT_RINGS)[:, 0]
    good, edges = misfit <= np.quantile(misfit, 1 - share), pose.graph.edges
    parts = components(len(good), edges[good[edges].all(axis=1) & ~pose.torn])
    return np.where(parts == np.bincount(parts).argmax(), partners.nodes, -1)
