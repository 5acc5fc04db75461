"""The inner loop: on one problem, let each proposer add starts, fit them briefly, and fuse the best by region."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from topomatch.compute.threads import in_parallel
from topomatch.direct.energy import energy
from topomatch.direct.fusion import take_better_regions
from topomatch.direct.pool import Pool, Proposal, Proposer


def search(pool: Pool, proposers: Sequence[Proposer], advance: Callable[[float], None] = lambda _: None) -> Pool:
    """The pool with the proposers' fits added. ``advance`` is told the share of them that has run."""
    tallies, schedule, winners = pool.context.tallies, pool.schedule, set[str]()
    for done, (name, propose, _) in enumerate(proposers, 1):
        began = time.perf_counter()
        if starts := propose(pool):
            fits = in_parallel(lambda start: start.improve(schedule), starts)
            pool = pool.with_fits(dict(zip(starts, fits, strict=True)), name)
            pool.context.count_run(name, began)
            winners.add(pool.proposals[0].proposer)
        advance(done / len(proposers))
    pool, donors = _fuse(pool)
    for name in (winners | donors) & {proposer.name for proposer in proposers}:
        tallies[name].wins += 1
    return pool


def _fuse(pool: Pool) -> tuple[Pool, set[str]]:
    """The pool whose best fit has taken each region that a runner-up fits better, and the proposers of those."""
    (best, *others), aligned, donors = pool.proposals, pool.context.settings.aligned, set()
    for other in others:
        child = take_better_regions(best.fit, other.fit)
        if child and (its_energy := energy(child, aligned)) < best.energy:
            best = Proposal(child, best.proposer, its_energy)
            donors.add(other.proposer)
    return replace(pool, proposals=(best, *others)), donors
