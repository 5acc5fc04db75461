"""The cut problem: open the false bridges of both meshes, where the coarse fit tears them."""

from collections.abc import Callable

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import snap_tears
from topomatch.direct.levels import cluster_graphs, on_graphs
from topomatch.direct.presets import TRIAL, Preset
from topomatch.mesh.graph import Graph
from topomatch.topology.editor import REFIT, Editor


def cut_bridges(
    coarse: Fit, graphs: Pair[Graph], preset: Preset, editor: Editor, advance: Callable[[float], None] = lambda _: None
) -> tuple[Fit, Pair[Graph]]:
    """The coarse fit and the two vertex graphs, once nothing more is cut. A freed limb may show a further bridge."""
    for done in range(preset.edit_rounds):
        if not coarse.is_glued:
            break
        fine = on_graphs(coarse.improve(TRIAL), graphs).each(snap_tears)
        fine = editor.cut_seams(editor.cut_handles(fine.improve(REFIT)))
        advance((done + 1) / preset.edit_rounds)
        if fine.graphs == graphs:
            break
        graphs = fine.graphs
        coarse = on_graphs(fine, cluster_graphs(graphs, preset.nodes)).improve(TRIAL)
    return coarse, graphs
