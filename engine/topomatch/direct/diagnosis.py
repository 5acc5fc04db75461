"""What a coarse fit says about its pair: whether it is poor, and whether contacts or unlike proportions are why."""

from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.presets import Preset

LOOSE_PART = 0.03  # share of the area; more than the islands between two contacts
UNEVEN_GROWTH = 0.11  # see ``Pose.uneven_growth``; pairs that gain by resizing have 0.15 and more


def is_poor(fit: Fit, preset: Preset) -> bool:
    """Whether more search may better the fit. In a glued pair a wrong limb can hide under a lower score."""
    return score(fit) > (preset.poor_score if fit.is_glued else max(preset.poor_score, NEAR_ISOMETRIC))


def are_unlike(fit: Fit) -> bool:
    """Whether the shapes differ in their proportions: the fit tears a part off, or is poor.

    In a glued pair contacts explain a poor fit, if the parts keep their sizes.
    """
    uneven = not fit.is_glued or (fit.a.uneven_growth + fit.b.uneven_growth) / 2 > UNEVEN_GROWTH
    return fit.torn_off_area > LOOSE_PART or (score(fit) > NEAR_ISOMETRIC and uneven)
