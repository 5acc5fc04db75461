"""What a coarse fit says about its pair: whether it is poor, and whether contacts or unlike proportions are why."""

import numpy as np

from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.presets import Preset

LOOSE_PART = 0.03  # share of the area; more than the islands between two contacts
UNEVEN_GROWTH = 0.11  # see ``Pose.uneven_growth``; pairs that gain by resizing have 0.15 and more
FAR_PARTNER = 0.11  # sqrt(area); between two poses of one body, 99 nodes in 100 have a nearer partner


def is_poor(fit: Fit, preset: Preset) -> bool:
    """Whether more search may better the fit. In a glued pair a wrong limb can hide under a lower score."""
    return score(fit) > (preset.poor_score if fit.is_glued else max(preset.poor_score, NEAR_ISOMETRIC))


def are_unlike(fit: Fit) -> bool:
    """Whether the shapes differ in their proportions: the fit tears a part off, is poor, or leaves a part alone.

    In a glued pair contacts explain the last, and a poor fit too if the parts keep their sizes.
    """
    if fit.torn_off_area > LOOSE_PART:
        return True
    if fit.is_glued:
        return score(fit) > NEAR_ISOMETRIC and (fit.a.uneven_growth + fit.b.uneven_growth) / 2 > UNEVEN_GROWTH
    return score(fit) > NEAR_ISOMETRIC or any(np.quantile(x.gaps, 0.99) > FAR_PARTNER for x in fit.partners)
