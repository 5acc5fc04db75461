"""How hard the direct solver works at each quality."""

from dataclasses import dataclass

from topomatch.associate.task import Lens
from topomatch.candidates import GOOD_SCORE
from topomatch.deform.fit import Schedule


@dataclass(frozen=True)
class Outlook:
    """One search from scratch. ``crease_detour`` (sqrt(area)) is added to paths across creases: a long one takes
    every crease for a contact, a short one for anatomy."""

    crease_detour: float
    lens: Lens


# No one of these finds every hard pair, and they fail on different ones. Broad kernels forgive a different build;
# weak handedness forgives a twisted waist. They are run two at a time.
OUTLOOKS = (
    Outlook(0.6, Lens(80, 1.5, 0.7)),
    Outlook(0.15, Lens(96, 1.4)),
    Outlook(0.25, Lens(112, 2.2)),
    Outlook(0.3, Lens(128, 1.3)),
    Outlook(0.05, Lens(72, 1.6, 0.8)),
    Outlook(1.0, Lens(104, 1.2, 0.7)),
)


@dataclass(frozen=True)
class Effort:
    """``searches``: how many of the OUTLOOKS are always tried; the others are while the score is above ``hard``.
    Each starts from ``cubes`` times 24 rotations, is settled on ``patches``, and has its best ``candidates`` fitted.
    ``generations``: further searches, with the best fit's tears as the contacts.
    ``twists``: from how many places the limbs are turned. ``edit_rounds``: of cutting and associating again.
    ``middle`` and ``fine``: the polish on a middling graph, and on the vertices. ``wraps``: the template's last rounds.
    ``details``: use the surfaces' relief, match the extremities on their own, and try several ways to cut a handle.
    """

    searches: int
    hard: float
    cubes: int
    patches: int
    candidates: int
    generations: int
    twists: int
    edit_rounds: int
    middle: Schedule
    fine: Schedule
    wraps: int
    details: bool


EFFORTS = {
    "draft": Effort(
        searches=2, hard=0.037, cubes=3, patches=160, candidates=2, generations=0, twists=0, edit_rounds=1,
        middle=Schedule(4, (0.01, 0.005), 20), fine=Schedule(2, (0.005, 0.003), 20), wraps=4, details=False,
    ),
    "standard": Effort(
        searches=2, hard=GOOD_SCORE, cubes=3, patches=192, candidates=3, generations=1, twists=2, edit_rounds=2,
        middle=Schedule(25, (0.02, 0.004), 40), fine=Schedule(16, (0.007, 0.001), 40), wraps=8, details=True,
    ),
    "thorough": Effort(
        searches=6, hard=GOOD_SCORE, cubes=6, patches=320, candidates=5, generations=2, twists=4, edit_rounds=3,
        middle=Schedule(25, (0.02, 0.004), 40), fine=Schedule(16, (0.007, 0.001), 40), wraps=8, details=True,
    ),
}  # fmt: skip
