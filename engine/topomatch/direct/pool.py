"""The fits that have been found between two cluster graphs. A proposer reads them, and returns further starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit, Schedule
from topomatch.direct.context import Context
from topomatch.direct.energy import energy
from topomatch.direct.presets import TRIAL
from topomatch.mesh.graph import Graph


@dataclass(frozen=True, eq=False)
class Proposal:
    """A fit, the name of the proposer that it came from, and its energy."""

    fit: Fit
    proposer: str
    energy: float


@dataclass(frozen=True, eq=False)
class Pool:
    """The ``proposals`` are ranked by their energy, the best first. Each start is improved by ``schedule``."""

    graphs: Pair[Graph]
    context: Context
    schedule: Schedule = TRIAL
    proposals: tuple[Proposal, ...] = ()

    @classmethod
    def of(cls, fit: Fit, context: Context, schedule: Schedule = TRIAL) -> "Pool":
        """A pool that starts with one fit."""
        return cls(fit.graphs, context, schedule).with_fits({fit: fit}, "start")

    @property
    def fits(self) -> list[Fit]:
        return [proposal.fit for proposal in self.proposals]

    @property
    def best(self) -> Fit:
        return self.proposals[0].fit

    def with_fits(self, fits: dict[Fit, Fit], proposer: str) -> "Pool":
        """Add the fit of each start. A start that was in the pool gives way to its fit, which keeps its proposer."""
        known, aligned = {x.fit: x.proposer for x in self.proposals}, self.context.settings.aligned
        new = [Proposal(fit, known.pop(start, proposer), energy(fit, aligned)) for start, fit in fits.items()]
        old = [proposal for proposal in self.proposals if proposal.fit in known]
        return replace(self, proposals=tuple(sorted(old + new, key=lambda each: each.energy)))


class Proposer(NamedTuple):
    """``propose`` gives rough fits between the pool's graphs, or none if it has nothing to add.

    One that searches ``from_scratch`` may put A anywhere on B, so it is left out once a part's place is settled.
    """

    name: str
    propose: Callable[[Pool], list[Fit]]
    from_scratch: bool = False
