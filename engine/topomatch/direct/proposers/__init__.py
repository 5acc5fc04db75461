"""The ways to come by a fit, in the order in which they run. A new one is a file here, and a line in a list."""

from topomatch.direct.pool import Proposer
from topomatch.direct.proposers import creases, regrow, restart, rotations, upright, variants

# Between two whole surfaces, from nothing.
FROM_SCRATCH = (
    Proposer("rotations", rotations.propose),
    Proposer("upright", upright.propose),
    Proposer("variants", variants.propose),
    Proposer("restart", restart.propose),
    Proposer("regrow", regrow.propose),
)
# From the one fit that is left after cutting, with the relief in the energy.
FROM_ONE_FIT = (Proposer("creases", creases.propose),)
