"""The ways to come by a coarse fit, in the order in which they run. A new one is a file, and a line here."""

from topomatch.direct.pool import Proposer
from topomatch.direct.proposers import regrow, restart, rotations, upright, variants

PROPOSERS: tuple[Proposer, ...] = (
    Proposer("rotations", rotations.propose, from_scratch=True),
    Proposer("upright", upright.propose, from_scratch=True),
    Proposer("variants", variants.propose, from_scratch=True),
    Proposer("restart", restart.propose),
    Proposer("regrow", regrow.propose),
)
