"""``thorough`` runs the solver on several graphs, since tears and cuts fall elsewhere on each, and keeps the best."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from topomatch.deform.fit import Fit
from topomatch.direct.context import Context
from topomatch.direct.ranking import Ranking, bending_cost
from topomatch.topology.editor import Editor


@dataclass(frozen=True, eq=False)
class Run:
    """One pass of the solver: its fit between the cut meshes, the ranking that this came from, and the edits."""

    fit: Fit
    ranking: Ranking
    editor: Editor
    context: Context
    proposer: str  # of the answer that the fit came from

    @property
    def cost(self) -> float:
        """A logarithm that compares runs with different cuts."""
        return float(np.log(self.fit.seen_residual)) + bending_cost(self.fit)


def best_run(run: Callable[[Context, float], Run], context: Context, span: tuple[float, float]) -> Run:
    """The best of the preset's run and its reruns. Each is told where its share of the progress ``span`` ends.

    Only the first may resize parts, which then fit more closely, right or wrong. So it is weighed against the second
    by their coarse answers, whose graphs are of one size.
    """
    settings, reruns = context.settings, () if context.settings.candidate else context.preset.reruns
    first_end, *ends = np.linspace(*span, len(reruns) + 2)[1:].tolist()
    kept = run(context, first_end)
    for preset, end in zip(reruns, ends, strict=True):
        new = run(Context(settings, context.clothed, preset, context.witness), end)
        if kept.ranking.answer.prior:
            if kept.ranking.answer.cost <= new.ranking.answer.cost:
                break
            kept = new
        elif new.cost < kept.cost:
            kept = replace(new, ranking=kept.ranking)  # the thresholds on its scores hold for the usual graphs only
    return kept
