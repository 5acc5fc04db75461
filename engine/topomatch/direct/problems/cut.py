"""Cut the false bridges of both meshes, and associate them again with their true geodesics."""

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import snap_tears
from topomatch.direct.levels import clustered, on_graphs
from topomatch.direct.presets import TRIAL
from topomatch.direct.search import CoarseSearch
from topomatch.mesh.graph import Graph
from topomatch.progress import Tracker
from topomatch.topology.editor import REFIT, Editor


def cut_bridges(
    coarse: Fit, graphs: Pair[Graph], search: CoarseSearch, editor: Editor, tracker: Tracker
) -> tuple[Fit, Pair[Graph]]:
    """The coarse fit and the two vertex graphs, once nothing more is cut."""
    rounds = search.preset.edit_rounds
    for done in range(rounds):
        if not coarse.is_glued:
            break
        fine = on_graphs(coarse.improve(TRIAL), graphs).each(snap_tears)
        fine = editor.cut_seams(editor.cut_handles(fine.improve(REFIT)))
        tracker.advance((done + 0.7) / rounds)
        if fine.graphs == graphs:
            break
        graphs = fine.graphs
        coarse = on_graphs(fine, clustered(graphs, search.preset.nodes)).improve(TRIAL)
        if done + 1 < rounds and coarse.is_glued:
            coarse = search.again(coarse)
    return coarse, graphs
