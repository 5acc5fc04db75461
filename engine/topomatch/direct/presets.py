"""How hard the direct solver works at each quality."""

from dataclasses import dataclass, replace

from topomatch.associate.problem import KernelScale
from topomatch.deform.fit import Schedule
from topomatch.deform.score import GOOD_SCORE
from topomatch.settings import Settings

COARSE_NODES, MIDDLE_NODES = 1000, 2500  # of the graphs that are searched, and of the first ones that are refined
START_REACH = 0.3  # sqrt(area); how far an association looks for partners at first, after turning A
# The short fit that each candidate gets. It is plastic, so that limbs of unlike thickness can meet.
TRIAL = Schedule(8, (0.015, 0.005), plastic=True)
# A stiff fit that may slide. It lays a part on the whole, and undoes growth that would add up over a sequence.
SETTLE = Schedule(20, (0.03, 0.01), sliding=10)


@dataclass(frozen=True)
class SearchVariant:
    """One search from scratch. ``crease_detour`` (sqrt(area)) is added to paths across creases: a long one treats
    every crease as a contact, a short one as anatomy."""

    crease_detour: float
    scale: KernelScale


# No one of these finds every hard pair, and they fail on different ones. Broad kernels forgive a different build;
# weak handedness forgives a twisted waist.
SEARCH_VARIANTS = (
    SearchVariant(0.6, KernelScale(80, 1.5, 0.7)),
    SearchVariant(0.15, KernelScale(96, 1.4)),
    SearchVariant(0.25, KernelScale(112, 2.2)),
    SearchVariant(0.3, KernelScale(128, 1.3)),
    SearchVariant(0.05, KernelScale(72, 1.6, 0.8)),
    SearchVariant(1.0, KernelScale(104, 1.2, 0.7)),
)


@dataclass(frozen=True)
class Preset:
    """The amounts of work that make up one quality."""

    searches: int  # how many of the SEARCH_VARIANTS are always run
    poor_score: float  # the others are run while the best score is above this
    rotation_sets: int  # each search starts from this many times 24 rotations
    patches: int  # of the finest level of a search
    candidates: int  # associations of each search that are fitted
    pairings: int  # of the parts, that are fitted if the shapes are not near-isometric
    edit_rounds: int  # of cutting
    middle: Schedule  # refinement on MIDDLE_NODES nodes
    fine: Schedule  # and on the vertices
    wraps: int  # rounds that lay the template on each mesh
    details: bool  # restart, use the relief, match the extremities on their own, and try several cuts of a handle
    nodes: int = COARSE_NODES  # of the graphs that are searched
    crops: int = 24  # of a whole mesh, in which a part of it is searched for
    reruns: tuple["Preset", ...] = ()  # further runs, of which the best is kept


_DRAFT = Preset(
    searches=2, poor_score=0.037, rotation_sets=3, patches=160, candidates=2, pairings=3,
    edit_rounds=1, middle=Schedule(4, (0.01, 0.005), 20), fine=Schedule(2, (0.005, 0.003), 20), wraps=4, details=False,
)  # fmt: skip
_STANDARD = Preset(
    searches=2, poor_score=GOOD_SCORE, rotation_sets=3, patches=192, candidates=3, pairings=6,
    edit_rounds=2, middle=Schedule(25, (0.02, 0.004), 40), fine=Schedule(16, (0.007, 0.001), 40), wraps=8, details=True,
)  # fmt: skip
# Another seed seldom gives another answer. Another graph does, since tears and cuts then fall elsewhere.
_THOROUGH = replace(
    _STANDARD, searches=6, rotation_sets=6, patches=320, candidates=5, pairings=12, edit_rounds=3,
    crops=60, reruns=tuple(replace(_STANDARD, nodes=nodes, pairings=0) for nodes in (COARSE_NODES, 1300, 1600, 1900)),
)  # fmt: skip
PRESETS = {"draft": _DRAFT, "standard": _STANDARD, "thorough": _THOROUGH}


def preset_of(settings: Settings) -> Preset:
    """A match that need not be ``fine`` is refined for less long."""
    preset = PRESETS[settings.quality]
    if settings.fine or not preset.details:
        return preset
    return replace(preset, middle=Schedule(10, (0.02, 0.004), 30), fine=Schedule(5, (0.006, 0.002), 30), wraps=3)
