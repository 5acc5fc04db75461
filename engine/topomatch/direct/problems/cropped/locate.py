"""Search for where a part lies on a whole mesh: in the likeliest crops and, while that leaves a doubt, more widely."""

from heapq import merge
from itertools import chain, islice, repeat

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Mask
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.score import NEAR_ISOMETRIC
from topomatch.direct.presets import PRESETS
from topomatch.direct.problems.cropped.crops import propose_crops
from topomatch.direct.problems.cropped.overlap import Overlap, Part, drop_duplicates
from topomatch.direct.problems.cropped.placement import CLOSE_FIT, Placement, find_placements
from topomatch.direct.ranking import CLOSE_CALL
from topomatch.settings import Settings

CROPS = 12  # searched in one round
HOPEFUL = 1.6  # times the best score; an overlap that is worse after a search does not come right by adapting
FOLLOWED = (10, 6, 3)  # how many of the best overlaps are adapted once more, round by round


def locate_part(parts: list[Part], settings: Settings, seems_rigid: bool) -> list[Overlap]:
    """Different overlaps, the best first. A part that ``seems_rigid`` is placed before any crop is searched."""
    rng = np.random.default_rng(settings.seed)

    def search(crops: list[tuple[Part, Mask]]) -> list[Overlap]:
        tasks, device = [(*crop, Rotation.random(rng=rng).as_matrix()) for crop in crops], device_name(settings.device)
        return list(chain(*in_parallel(lambda task: task[0].search(task[1], task[2], device), tasks)))

    rigid = _find_placements(parts) if seems_rigid else []
    if close := [each for each in rigid if each[1].misfit < CLOSE_FIT]:
        return drop_duplicates(_place(close))
    proposals = (zip(propose_crops(part.whole, part.nodes, part.share), repeat(part)) for part in parts)
    crops = ((part, kept) for (_, kept), part in merge(*proposals, key=lambda each: each[0][0]))  # the likeliest first
    best = _adapt(search(list(islice(crops, CROPS))) + _place(rigid), [])
    for done in range(PRESETS[settings.quality].crop_rounds):
        if best and (best[0].score <= (1 + CLOSE_CALL) * NEAR_ISOMETRIC or best[0].part.narrow):
            break  # no wrong place fits so well, and most of a body has few places
        finalists = [(overlap.part, overlap.kept) for overlap in best[: FOLLOWED[-1]]]
        more = search([*islice(crops, CROPS), *finalists])
        best = _adapt(more + ([] if seems_rigid or done else _place(_find_placements(parts))), best)
    return best


def _find_placements(parts: list[Part]) -> list[tuple[Part, Placement]]:
    """The best few. Most of a body bends too much to be placed."""
    found: list[tuple[Part, Placement]] = []
    for part in parts:
        if not part.narrow and (not found or found[0][1].misfit > CLOSE_FIT):
            found += [(part, x) for x in find_placements(part.whole, part.crop.graph, part.aligned)]
            found.sort(key=lambda each: each[1].misfit)
    return found[: FOLLOWED[1]]


def _place(placements: list[tuple[Part, Placement]]) -> list[Overlap]:
    return list(filter(None, in_parallel(lambda each: each[0].place(each[1]), placements)))


def _adapt(fresh: list[Overlap], settled: list[Overlap]) -> list[Overlap]:
    """The different ones among them all, after the hopeful ``fresh`` ones have been adapted while that pays."""
    least = min((overlap.score for overlap in fresh + settled), default=0)
    moving = [overlap for overlap in fresh if overlap.score < HOPEFUL * least]
    for count in (len(moving), *FOLLOWED):
        moving = drop_duplicates(moving) if count < len(moving) else moving
        chosen, settled = moving[:count], settled + moving[count:]
        pairs = list(zip(chosen, in_parallel(Overlap.adapt, chosen), strict=True))
        moving = [new for old, new in pairs if new.score < (1 - CLOSE_CALL / 2) * old.score]
        settled += [new for _, new in pairs if new not in moving]
    return drop_duplicates(settled + moving)
