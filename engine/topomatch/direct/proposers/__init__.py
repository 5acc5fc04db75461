"""The ways to come by a fit, in the order in which they run. A new one is a file here, and a line in this list."""

from topomatch.direct.pool import Proposer
from topomatch.direct.proposers import creases, regrow, restart, rotations, upright, variants

PROPOSERS = (
    Proposer("rotations", rotations.propose, from_scratch=True),
    Proposer("upright", upright.propose, from_scratch=True),
    Proposer("variants", variants.propose, from_scratch=True),
    Proposer("restart", restart.propose),
    Proposer("creases", creases.propose),
    Proposer("regrow", regrow.propose),
)
