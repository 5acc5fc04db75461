"""Tell the user of pieces that did not lie on A, or may not fit B."""

import numpy as np

from topomatch.compute.arrays import Floats, Mask, members_of, norm
from topomatch.errors import warn
from topomatch.mesh.closest import closest_points
from topomatch.transfer.outfit.clearance import Wearer
from topomatch.transfer.outfit.worn import Worn, heights_over
from topomatch_exchange.match_file import DOUBTED
from topomatch_exchange.warning import WarningRecord

# In sqrt(area).
SAME = 1e-5  # within this, a vertex of a piece is one of the body's own
AFLOAT = 0.03  # a piece that comes no nearer to the skin does not lie on it
SUNK = 0.012  # deeper than this, a piece is within the body
STRETCHED = 3.0  # times its length, with the two bodies at one size
NOTABLE = 0.1  # least share of a piece that a fault must affect to be reported
OFF_BODY = WarningRecord(
    "off_body",
    "wrong",
    "$names does not lie on $object, so it may not fit.",
    "Put both in one place and pose.",
    mesh="a",
)
NO_BODY_BENEATH = WarningRecord(
    "no_body_beneath",
    "wrong",
    "$names has no body beneath it, so it lies flat on $object.",
    "Match a bare body that wears it.",
    mesh="b",
)
OVER_DOUBT = WarningRecord(
    "over_doubt",
    "doubt",
    "$names lies over a doubtful part of the match on $object.",
    "If it is off, add pins there.",
    mesh="b",
    action="pin",
)
STRETCHED_PIECE = WarningRecord(
    "stretched_piece",
    "doubt",
    "$names is badly stretched, or sinks into $object.",
    "If it is off, add pins there.",
    mesh="b",
    action="pin",
)


def warn_of_faults(names: list[str], worn: Worn, wearer: Wearer, points: Floats, confidence: Floats) -> None:
    """``points`` are the fitted nodes, and ``confidence`` is the match's on the body. A piece gets one warning."""
    edges, skin = worn.proxy.edges, wearer.mesh
    sunk = heights_over(skin, closest_points(skin, points), points) < np.minimum(worn.heights, 0) - SUNK
    before, after = (norm(np.subtract(*each[edges.T])) for each in (worn.points, points))
    torn = np.bincount(edges[after > STRETCHED * before + SUNK].ravel(), minlength=len(points)) > 0
    unsure = worn.feet.read(worn.body, confidence) < DOUBTED
    for name, own in zip(names, members_of(worn.objects), strict=True):
        piece, areas, heights = [name or "unnamed piece"], worn.proxy.areas[own], worn.heights[own]
        if heights.min() > AFLOAT or _share(heights < -SUNK, areas) > NOTABLE:
            warn(OFF_BODY.about(names=piece))
        elif _share(np.abs(heights) < SAME, areas) > 1 / 2:
            warn(NO_BODY_BENEATH.about(names=piece))
        elif _share(unsure[own], worn.holds[own]) > 2 * NOTABLE:
            warn(OVER_DOUBT.about(names=piece))
        elif _share(sunk[own] | torn[own], areas) > NOTABLE:
            warn(STRETCHED_PIECE.about(names=piece))


def _share(marked: Mask, weights: Floats) -> float:
    return float(weights[marked].sum() / weights.sum())
