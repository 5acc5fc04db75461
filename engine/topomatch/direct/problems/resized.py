"""The resized problem, for shapes of unlike proportions: pair their parts, give each pair one size, and fit those."""

from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.articulate import fit_articulated
from topomatch.deform.score import uprightness
from topomatch.direct.context import Context
from topomatch.direct.energy import energy
from topomatch.direct.presets import COARSE_NODES, TRIAL
from topomatch.direct.ranking import Answer
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.parts.layout import layouts
from topomatch.parts.pairing import Pairing, pairings
from topomatch.parts.reshape import equalise_proportions

# Resizing lowers the energy of a wrong fit too, so it has a prior cost. These add to the energy's logarithm.
RESIZING_COST = 0.06
UNPAIRED_COST = 0.9  # for each share of the area that is shrunk away
MERIT_COST = 0.025  # for each unit of merit below the best pairing's
UPRIGHT_MERIT = 1.5  # added to the merit of a pairing in the meshes' present orientation, when choosing which to fit


def find_resized_answers(graphs: Pair[Graph], context: Context) -> list[Answer]:
    """One for each of the likeliest pairings of the parts, and for the best that leaves the meshes as they stand."""
    found = pairings(Pair(*in_parallel(layouts, graphs)), Pair(graphs.a.pinned, graphs.b.pinned))
    upright = max(found, key=lambda pairing: (uprightness(pairing.rotation) > 0.7, pairing.merit), default=None)
    ranked = sorted(found, key=lambda x: (x is not upright, -x.merit - UPRIGHT_MERIT * uprightness(x.rotation)))
    best = max((pairing.merit for pairing in found), default=0)

    def fit_pairing(pairing: Pairing) -> Answer:
        fine = equalise_proportions(graphs, pairing)
        fit = fit_articulated(Pair(*(cluster_graph(graph, COARSE_NODES) for graph in fine)), pairing).improve(TRIAL)
        prior = RESIZING_COST + MERIT_COST * (best - pairing.merit) + UNPAIRED_COST * pairing.unpaired_area
        return Answer(fit, "parts", energy(fit, context.settings.aligned), fine, prior)

    return in_parallel(fit_pairing, ranked[: context.preset.pairings])
