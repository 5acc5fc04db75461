"""Find a nearly rigid part, such as a face, on a whole mesh by its looks."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.mesh.similarity import Similarity, fit_similarity
from topomatch.vision.sight import Sight

FACING = 0.4  # the weight of a normal beside a descriptor, which does not tell left from right
MUTUAL, MISS = 0.1, 0.15  # radii of the part: how near to a point its match's match lies, and the deviation of a match
TRIALS, ROUNDS = 400, 3
# The share of the part's points that must bear a placement out: a face has 0.1 or more, and an arm 0.04. A part of
# an animal can reach that on one that it does not fit rigidly.
LEAST_AGREEMENT, ON_ANIMAL = 0.08, 0.16


def place_by_looks(part: Sight, whole: Sight) -> Similarity | None:
    """The move that most pairs of like points agree on, by RANSAC, if enough do. Both are taken to stand as seen."""
    own, theirs = (np.c_[x.descriptors, FACING * x.normals @ x.axes.T].astype(np.float32) for x in (part, whole))
    likeness, radius = own @ theirs.T, np.sqrt(part.points.var(axis=0).sum())
    partners = likeness.argmax(axis=1)
    mutual = norm(part.points[likeness.argmax(axis=0)[partners]] - part.points) < MUTUAL * radius
    points, goals = part.points[mutual], whole.points[partners[mutual]]

    def agreement(misses: Floats, scale: Floats) -> Floats:
        return np.exp(-((norm(misses) / (MISS * radius * scale)) ** 2) / 2)

    turned, (one, other) = points @ part.axes.T @ whole.axes, np.random.default_rng(0).choice(len(points), (2, TRIALS))
    scales = (norm(goals[one] - goals[other]) + 1e-30)[:, None] / (norm(points[one] - points[other]) + 1e-30)[:, None]
    weights = max(
        agreement(goals - goals[one, None] - scales[..., None] * (turned - turned[one, None]), scales), key=np.sum
    )
    if weights.sum() < (ON_ANIMAL if whole.subject == "animal" else LEAST_AGREEMENT) * len(part.points):
        return None
    for _ in range(ROUNDS):
        move = fit_similarity(points, goals, weights)
        weights = agreement(move.apply(points) - goals, move.scale)
    return move
