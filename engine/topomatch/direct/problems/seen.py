"""The seen problem: give the regions that look alike one size on both meshes, and start from what is seen."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from topomatch.associate.problem import KernelScale
from topomatch.associate.search import Search
from topomatch.compute.arrays import Floats
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.start import first_fit
from topomatch.direct.context import Context
from topomatch.direct.disputes import measure_dispute
from topomatch.direct.energy import energy
from topomatch.direct.levels import cluster_graphs, on_graphs
from topomatch.direct.presets import TRIAL
from topomatch.direct.proposers.skeleton import fit_by_mannequins
from topomatch.direct.ranking import Answer
from topomatch.mesh.graph import Graph
from topomatch.parts.reshape import reshape
from topomatch.vision.witness import Lookalikes, People, Witness, with_marks

GUIDED = 6  # of geometry's fits
# Added to the logarithm of a fit's energy: since reshaping lowers any fit's, and if it is nowhere what is seen.
RESHAPING_COST, DISPUTE_COST = 0.1, 2.0
BLEND = 0.012  # sqrt(area) over which one bone's stretch passes into the next one's
SPREAD = 0.25  # between marks; a node shares its area among those that lie about this much farther than its nearest
GROWTH_BLUR = 0.05  # sqrt(area)
MOST_GROWTH = 10.0  # of a region's area


def guide_answers(answers: list[Answer], witness: Witness, context: Context) -> list[Answer]:
    """Geometry's best ``answers`` to one problem, fitted on with the marks in the joint space, and ranked again."""
    fine = with_marks(answers[0].graphs, witness)
    coarse = cluster_graphs(fine, context.preset.nodes)

    def guide(answer: Answer) -> Answer:
        return _make_answer(on_graphs(answer.fit, coarse), answer.proposer, fine, witness, context)

    return sorted(in_parallel(guide, answers[:GUIDED]), key=lambda answer: answer.cost)


def find_seen_answer(graphs: Pair[Graph], witness: Witness, context: Context) -> Answer:
    """Both meshes are deformed halfway to each other's proportions, and their marks give the start."""
    if isinstance(witness, People):
        scalings = in_parallel(lambda side: _stretch_bones(side, graphs[side], witness), SIDES)
    else:
        scalings = _grow_regions(graphs, witness)
    fine = with_marks(Pair(*in_parallel(lambda side: reshape(graphs[side], scalings[side]), SIDES)), witness)
    coarse = cluster_graphs(fine, context.preset.nodes)
    start = (
        fit_by_mannequins(coarse, witness) if isinstance(witness, People) else _fit_by_looks(coarse, witness, context)
    )
    return replace(_make_answer(start, "seen", fine, witness, context), prior=RESHAPING_COST)


def _make_answer(start: Fit, proposer: str, fine: Pair[Graph], witness: Witness, context: Context) -> Answer:
    fit = start.improve(TRIAL)
    dispute = DISPUTE_COST * measure_dispute(fit, witness)
    return Answer(fit, proposer, energy(fit, context.settings.aligned), fine, dispute=dispute)


def _grow_regions(graphs: Pair[Graph], witness: Lookalikes) -> list[Floats]:
    """For each vertex, the scaling (3, 3) halfway to the area that looks like it on the other mesh."""
    coarse = cluster_graphs(graphs)
    likeness = -cdist(*(witness.marks(side, coarse[side]) for side in SIDES), "sqeuclidean") / SPREAD**2

    def scalings(side: int) -> Floats:
        own, other = coarse.seen_from(side)
        received = softmax((likeness, likeness.T)[side] + np.log(own.areas)[:, None], axis=0) @ other.areas
        logs = np.log(np.clip(received / own.areas, 1 / MOST_GROWTH, MOST_GROWTH))
        return np.exp(graphs[side].blur(logs[own.owner, None], GROWTH_BLUR) / 4)[:, :, None] * np.eye(3)

    return in_parallel(scalings, SIDES)


def _fit_by_looks(graphs: Pair[Graph], witness: Lookalikes, context: Context) -> Fit:
    """A first fit between cluster graphs: transport is annealed from the nodes that look most alike."""
    (a, b), patches = graphs, context.preset.patches
    gaps = cdist(witness.marks(0, a), witness.marks(1, b))
    transport = Search(a, b, (0 * a.lengths, 0 * b.lengths), patches, context.device)
    (found,) = transport.from_partners([(gaps.argmin(axis=1), gaps.argmin(axis=0))], KernelScale(patches), 1)
    return first_fit(a, b, found)


def _stretch_bones(side: int, graph: Graph, people: People) -> Floats:
    """For each vertex, the linear map that takes its bones halfway to the other figure's proportions."""
    own, other = people.figures.seen_from(side)
    scalings = own.turns * np.sqrt(other.stretches / own.stretches)[:, None] @ own.turns.swapaxes(1, 2)
    return np.tensordot(graph.blur(people.locate(side, graph)[1], BLEND), scalings, 1)
