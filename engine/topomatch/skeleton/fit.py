"""Fit the mannequin to points that have been given a chance of showing each site, by expectation maximisation.

What is seen says which part a point is, and the skeleton says where that part can be. Each corrects the other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.skeleton.atlas import BONES, PERSON, Atlas
from topomatch.skeleton.kinematics import blend_motions, move_points
from topomatch.skeleton.mannequin import Mannequin

FIT_POINTS = 2500
LOOSENESS = np.r_[30, 30, np.geomspace(3, 0.7, 22)]  # in each round, how many of its own radii a site reaches
OTHER_SIDE = 0.1  # the chance that left has been seen for right
UNSEEN = 0.02  # the chance that what is seen of a point says nothing
IN_HEAD, HEAD_RADII = 0.03, (1.2, 1.6)  # another part is this likely within the first of these, and as seen beyond
# How likely the place of a point is, beside that of a point on the middle of its site:
STRAY = 0.2  # for an extra, wherever it lies
BULGE = 0.03  # for a part of the body that the mannequin does not follow
LOST = 4e-4  # for a point that is no guide to the fit
FULL_VIEW = 0.3  # share of its usual points from which a site counts by half
MISS = 0.7  # radii of a site; the deviation of its middle from that of its points
NORMAL_MISS = 0.5  # the same for its normal
NORMAL_PULL = 2.0  # a point that faces a right angle away from a site is less likely by this logarithm
HOLD_PULL = 4.0  # beside a site; a hold outweighs all those of a forearm


@dataclass(frozen=True, eq=False)
class Fitted:
    """The mannequin, and for each point the ``chances`` of each site and then of each extra, now that it is known."""

    mannequin: Mannequin
    chances: Floats


@dataclass(frozen=True, eq=False)
class Holds:
    """Points of the atlas (k, 3), with their bones' ``weights`` (k, b), that are known to lie at their ``goals``."""

    points: Floats
    weights: Floats
    goals: Floats

    def misses(self, mannequin: Mannequin) -> Floats:
        return move_points(blend_motions(self.weights, mannequin.motions), self.points) - self.goals


def fit_mannequin(atlas: Atlas, points: Floats, normals: Floats, seen: Floats, holds: Holds | None = None) -> Fitted:
    """The points stand along Y and face Z. ``seen`` (n, k + extras) are their chances by looks alone."""
    count, seen = len(atlas), seen.astype(np.float32)
    priors, extras = (1 - OTHER_SIDE) * seen[:, :count] + OTHER_SIDE * seen[:, atlas.twins], seen[:, count:]
    priors, strays = _fill_head(atlas, points, priors), STRAY * extras.sum(axis=1, keepdims=True)

    some, hedged = (points[:FIT_POINTS], normals[:FIT_POINTS]), priors[:FIT_POINTS] + UNSEEN / count
    mannequin = _place(atlas, some[0], priors[:FIT_POINTS].sum(axis=1))
    for looseness in LOOSENESS:
        shares = hedged * _nearness(mannequin, *some, looseness)
        shares /= shares.sum(axis=1, keepdims=True) + strays[:FIT_POINTS] + LOST
        mannequin = _improve(mannequin, *some, shares, np.clip(looseness / 3, 1, 2), holds)
    chances = np.c_[priors * (_nearness(mannequin, points, normals, 1) + BULGE), STRAY * extras]
    return Fitted(mannequin, chances / chances.sum(axis=1, keepdims=True))


def _fill_head(atlas: Atlas, points: Floats, chances: Floats) -> Floats:
    """The sites' chances, given that a head is solid. The sides and the back of a toy's look like arms and a trunk."""
    head = atlas.bones == BONES.index("head")
    sure = chances[:, head].sum(axis=1) ** 3 + 1e-30
    arms = points - np.average(points, axis=0, weights=sure)
    spread = np.linalg.pinv(3 * np.cov(arms.T, aweights=sure, ddof=0))
    radii = np.sqrt(dot(arms @ spread, arms).clip(0))
    weighed = chances * np.where(head, 1, np.interp(radii, HEAD_RADII, (IN_HEAD, 1))[:, None]) + 1e-30
    return (weighed * (chances.sum(axis=1) / weighed.sum(axis=1))[:, None]).astype(np.float32)


def _place(atlas: Atlas, points: Floats, masses: Floats) -> Mannequin:
    centre = masses @ points / masses.sum()
    usual = Mannequin.of(atlas, PERSON, np.zeros(3), 1)
    middle = atlas.areas @ usual.points / atlas.areas.sum()
    size = np.average(norm(points - centre), weights=masses) / np.average(
        norm(usual.points - middle), weights=atlas.areas
    )
    return Mannequin.of(atlas, PERSON, centre - size * middle, size)


def _nearness(mannequin: Mannequin, points: Floats, normals: Floats, looseness: float) -> Floats:
    spreads = (cdist(points, mannequin.points, "sqeuclidean") / (2 * looseness * mannequin.radii) ** 2).astype(
        np.float32
    )
    facing = ((normals @ mannequin.normals.T - 1) * (NORMAL_PULL / looseness)).astype(np.float32)
    return np.exp(facing) / np.square(np.square(1 + spreads))


def _improve(
    mannequin: Mannequin, points: Floats, normals: Floats, shares: Floats, doubt: float, holds: Holds | None
) -> Mannequin:
    """One Gauss-Newton step that draws each site to the middle of its points."""
    masses, areas = shares.sum(axis=0) + 1e-9, mannequin.areas
    goals, facings = shares.T @ points / masses[:, None], shares.T @ normals / masses[:, None]
    weights = np.sqrt(masses / (masses + FULL_VIEW * masses.sum() * areas / areas.sum()))[:, None] / doubt
    misses = MISS * mannequin.radii[:, None]
    pulls = (
        weights
        / misses
        / np.sqrt(1 + np.square((mannequin.points - goals) / (3 * doubt * misses)).sum(axis=1, keepdims=True))
    )
    turning = weights * norm(facings)[:, None] / NORMAL_MISS

    def find_misses(many: Mannequin) -> list[Floats]:
        terms = [pulls * (many.points - goals), turning * (many.normals - unit(facings))]
        return [*terms, holds.misses(many) * HOLD_PULL / misses.mean()] if holds else terms

    return mannequin.improve(find_misses)
