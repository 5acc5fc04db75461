"""Transfer vertex groups and skin weights."""

import numpy as np

from topomatch.compute.arrays import Floats, components
from topomatch.mesh.core import Mesh
from topomatch.mesh.holes import faired
from topomatch.mesh.manifold import welded
from topomatch.transfer.link import Link

SURE = 0.3  # confidence below which a vertex takes its neighbours' weights instead of its partner's
NEGLIGIBLE = 1e-4


def inpainted(link: Link, values: Floats) -> Floats:
    """Source values (n, g) on the target, filled in smoothly where the match is unsure, never across a contact."""
    match, target = link.match, link.match.b
    whole, leaders = welded(target)
    bridging = target.faces_with(link.parted(target.half_edges))
    apart = Mesh(target.vertices, whole.faces[~bridging])
    # A loose part with no sure vertex has no neighbours to learn from.
    parts, unsure = components(len(leaders), apart.edges), match.confidence_b < SURE
    unsure &= (np.bincount(parts, ~unsure) > 0)[parts]
    result = faired(apart, match.points_on_a.read(match.a, values), unsure)[leaders]
    return np.where(result > NEGLIGIBLE, result, 0).astype(np.float32)


def normalised(weights: Floats, limit: int, taken: Floats) -> Floats:
    """At most ``limit`` weights a vertex (0 for no limit), summing to one less what is ``taken`` (n,) already."""
    if 0 < limit < weights.shape[1]:
        weights = weights.copy()
        np.put_along_axis(weights, np.argpartition(-weights, limit, axis=1)[:, limit:], 0, axis=1)
    return weights * (np.maximum(1 - taken, 0) / np.maximum(weights.sum(axis=1), 1e-30))[:, None].astype(np.float32)
