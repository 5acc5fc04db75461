"""The first search of a pair, by geometry alone. It shows whether the meshes have to be looked at."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import transfer_pose
from topomatch.direct.context import Context
from topomatch.direct.levels import cluster_graphs, working_graphs
from topomatch.direct.pool import Pool, Proposer
from topomatch.direct.problems.cropped.detect import Comparison
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.search import search
from topomatch.mesh.graph import Graph
from topomatch.result.extras import Extras
from topomatch.settings import Settings
from topomatch.topology.editor import Edit
from topomatch_exchange.warning import WarningRecord


@dataclass(frozen=True, eq=False)
class Opening:
    """The surfaces of a ``comparison``: their vertex ``graphs``, the ``thin_cuts`` in those, and their coarse fits.

    ``extras`` are what has been seen to have no partner.
    """

    comparison: Comparison
    graphs: Pair[Graph]
    thin_cuts: list[Edit]
    pool: Pool
    extras: Pair[Extras] | None = None

    def reporting(self, warnings: list[WarningRecord], **entries: Any) -> "Opening":
        """With more warnings, and more entries for the report."""
        old = self.comparison
        return replace(self, comparison=replace(old, warnings=warnings + old.warnings, report=old.report | entries))


def open_search(
    comparison: Comparison,
    pins: Pair[Floats],
    settings: Settings,
    advance: Callable[[float], None] = lambda _: None,
    proposers: tuple[Proposer, ...] = PROPOSERS,
) -> Opening:
    graphs, thin_cuts = working_graphs(comparison.surfaces, pins, settings.topology)
    own = replace(settings, candidate=0) if comparison.start else settings  # the candidate has chosen the crop
    context = Context(own, clothed=any(surface.is_fused for surface in comparison.surfaces))
    return Opening(comparison, graphs, thin_cuts, search_whole(graphs, comparison.start, context, advance, proposers))


def search_whole(
    graphs: Pair[Graph],
    overlap: Fit | None,
    context: Context,
    advance: Callable[[float], None],
    proposers: tuple[Proposer, ...] = PROPOSERS,
) -> Pool:
    """The vertex graphs as they are. An ``overlap`` has settled their place, so nothing is searched from scratch."""
    if overlap:
        start = Proposer("overlap", lambda pool: [Fit(*map(transfer_pose, overlap.poses, pool.graphs))])
        proposers = start, *(each for each in proposers if not each.from_scratch)
    return search(Pool(cluster_graphs(graphs, context.preset.nodes), context), proposers, advance)
