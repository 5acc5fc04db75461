"""Compare ranked coarse fits: which are really different answers, and how sure the choice between them is."""

import numpy as np

from topomatch.associate.search import patches_of, seed_distances
from topomatch.compute.arrays import Floats
from topomatch.deform.fit import Fit
from topomatch.deform.score import UNRELATED, score
from topomatch.settings import Settings

APART = 0.2  # sqrt(area) along B; two fits disagree on a node if they send it farther apart
COMPARED_PATCHES = 150
DIFFERENT = 0.08  # share of A on which two fits must disagree to be different answers
CLOSE_CALL = 0.03  # a different answer whose score is within this share of the best is as good


def disagreements(fits: list[Fit]) -> Floats:
    """How far apart along B each two of these fits send each node of A: (fits, fits, nodes)."""
    patches = patches_of(fits[0].b.graph, seed_distances(fits[0].b.graph, 0.0, COMPARED_PATCHES))
    partners = patches.owner[np.array([fit.partners.a.nodes for fit in fits])]
    return patches.distances[partners[:, None], partners]


def different_answers(fits: list[Fit]) -> list[Fit]:
    """Of ranked fits, the best of each group that agrees."""
    shares = (disagreements(fits) > APART) @ fits[0].a.graph.areas
    kept: list[int] = []
    for k in range(len(fits)):
        if (shares[k, kept] > DIFFERENT).all():
            kept.append(k)
    return [fits[k] for k in kept]


def ranking_warnings(answers: list[Fit], settings: Settings) -> list[str]:
    """The warnings that ranked, different answers call for."""
    warnings, scores = [], [score(answer, settings.aligned) for answer in answers[:2]]
    if score(answers[0]) > UNRELATED:
        warnings.append(
            "The meshes fit badly: they may not show the same kind of thing. Check the colours, and add pins."
        )
    elif len(answers) > 1 and scores[1] < (1 + CLOSE_CALL) * scores[0]:
        warnings.append(
            "Another answer fits as well, so this one may be flipped. "
            "Check the colours. If it is, add a pin or try the next candidate."
        )
    if settings.candidate >= len(answers):
        warnings.append(f"The search found only {len(answers)} different answers. This is the last; try pins.")
    return warnings
