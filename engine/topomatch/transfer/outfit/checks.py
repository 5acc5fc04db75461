"""Tell the user of pieces that did not lie on A, or may not fit B."""

import numpy as np

from topomatch.compute.arrays import Floats, Mask, members_of, norm
from topomatch.errors import warn
from topomatch.mesh.closest import closest_points
from topomatch.transfer.outfit.clearance import Wearer
from topomatch.transfer.outfit.worn import Worn, heights_over

# In sqrt(area).
SAME = 1e-5  # within this, a vertex of a piece is one of the body's own
AFLOAT = 0.03  # a piece that comes no nearer to the skin does not lie on it
SUNK = 0.012  # deeper than this, a piece is within the body
STRETCHED = 3.0  # times its length, with the two bodies at one size
LOW_CONFIDENCE = 0.35  # confidence; a region that failed a check of the match has a third
NOTABLE = 0.1  # least share of a piece that a fault must affect to be reported


def warn_of_faults(names: list[str], worn: Worn, wearer: Wearer, points: Floats, confidence: Floats) -> None:
    """``points`` are the fitted nodes, and ``confidence`` is the match's on the body. A piece gets one warning."""
    edges, skin = worn.proxy.edges, wearer.mesh
    sunk = heights_over(skin, closest_points(skin, points), points) < np.minimum(worn.heights, 0) - SUNK
    before, after = (norm(np.subtract(*each[edges.T])) for each in (worn.points, points))
    torn = np.bincount(edges[after > STRETCHED * before + SUNK].ravel(), minlength=len(points)) > 0
    unsure = worn.feet.read(worn.body, confidence) < LOW_CONFIDENCE
    for name, own in zip(names, members_of(worn.objects), strict=True):
        piece, areas, heights = f"“{name}”" if name else "A piece", worn.proxy.areas[own], worn.heights[own]
        if heights.min() > AFLOAT or _share(heights < -SUNK, areas) > NOTABLE:
            warn(f"{piece} does not lie on the source, so it may not fit. Put both in one place and pose.")
        elif _share(np.abs(heights) < SAME, areas) > 1 / 2:
            warn(f"{piece} has no body beneath it, so it lies flat on the target. Use a bare body as A.")
        elif _share(unsure[own], worn.holds[own]) > 2 * NOTABLE:
            warn(f"{piece} lies over a doubtful part of the match. Check it, and if it is off, add pins there.")
        elif _share(sunk[own] | torn[own], areas) > NOTABLE:
            warn(f"{piece} is badly stretched, or sinks into the target. Check it, and if it is off, add pins there.")


def _share(marked: Mask, weights: Floats) -> float:
    return float(weights[marked].sum() / weights.sum())
