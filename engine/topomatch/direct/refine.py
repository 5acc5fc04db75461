"""Refine a coarse fit, level by level, down to the vertices."""

from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.extremities import with_extremities_rematched
from topomatch.direct.levels import clustered, on_graphs
from topomatch.direct.presets import MIDDLE_NODES, SETTLE, Preset
from topomatch.mesh.graph import Graph, with_relief
from topomatch.topology.editor import REFIT


def refined(fit: Fit, graphs: Pair[Graph], preset: Preset, device: str) -> Fit:
    """The fit between the two vertex graphs. No schedule here is plastic, since that lets the map slip."""
    if preset.details:
        graphs = Pair(*in_parallel(with_relief, graphs))
    if score(fit) < NEAR_ISOMETRIC:
        fit = fit.improved(SETTLE)
    fit = on_graphs(fit, clustered(graphs, MIDDLE_NODES)).improved(preset.middle)
    fit = on_graphs(fit, graphs)
    if preset.details:
        fit = with_extremities_rematched(fit.improved(REFIT), device)
    return fit.improved(preset.fine)
