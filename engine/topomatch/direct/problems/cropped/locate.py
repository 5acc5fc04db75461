"""Search for where a part lies on a whole mesh: in the likeliest crops and, while that leaves a doubt, more widely."""

from collections.abc import Iterator
from heapq import merge
from itertools import chain, islice

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Mask
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.direct.presets import PRESETS
from topomatch.direct.problems.cropped.crops import likely_crops
from topomatch.direct.problems.cropped.overlap import Overlap, Part, different
from topomatch.direct.problems.cropped.placement import CLOSE_FIT, UPRIGHT_TRACE, Placement, placements
from topomatch.settings import Settings

FIRST_CROPS, MORE_CROPS, PLACEMENTS, SEARCHED_AGAIN = 10, 14, 5, 3
WIDE_BORDER = 0.5  # sqrt(area); a mesh with a shorter border is most of a body, which bends, and is not placed
SURE_SCORE = 0.037  # no wrong place fits this well, unless it is a twin of the right one
NEARLY_ALL = 0.9  # of the whole; a scan that lacks only its soles is not looked for elsewhere
HOPEFUL = 1.6  # times the best score; an overlap that is worse after a search does not come right by adapting
FOLLOWED = (10, 6, 4, 3)  # how many overlaps are adapted once more, round by round
SETTLED = 0.985  # an overlap is adapted again only while its score falls to this share


def located(parts: list[Part], settings: Settings, seems_rigid: bool) -> list[Overlap]:
    """Different overlaps, the best first."""
    rng = np.random.default_rng(settings.seed)
    wide = [part for part in parts if part.crop.graph.mesh.border_length > WIDE_BORDER]

    def searched(crops: list[tuple[Part, Mask]]) -> list[Overlap]:
        tasks, device = [(*crop, Rotation.random(rng=rng).as_matrix()) for crop in crops], device_name(settings.device)
        return list(chain(*in_parallel(lambda task: task[0].searched(task[1], task[2], device), tasks)))

    def placed(found: list[tuple[Part, Placement]]) -> list[Overlap]:
        return list(filter(None, in_parallel(lambda each: each[0].placed(each[1]), found)))

    rigid = _placements(wide) if seems_rigid else []
    if rigid and rigid[0][1].misfit < CLOSE_FIT:
        return different(placed([each for each in rigid if each[1].misfit < CLOSE_FIT]))
    crops = _crops(parts)
    best = _settled(searched(list(islice(crops, FIRST_CROPS))) + placed(rigid), [])
    for done in range(PRESETS[settings.quality].crop_rounds):
        if best and (best[0].score <= SURE_SCORE or best[0].share >= NEARLY_ALL):
            break
        again = [(overlap.part, overlap.kept) for overlap in best[:SEARCHED_AGAIN]]
        more = searched([*islice(crops, MORE_CROPS), *again])
        best = _settled(more + ([] if seems_rigid or done else placed(_placements(wide))), best)
    return best


def _crops(parts: list[Part]) -> Iterator[tuple[Part, Mask]]:
    def of(part: Part) -> Iterator[tuple[float, Part, Mask]]:
        return ((cost, part, kept) for cost, kept in likely_crops(part.whole, part.nodes, part.share))

    return (each[1:] for each in merge(*map(of, parts), key=lambda each: each[0]))


def _placements(parts: list[Part]) -> list[tuple[Part, Placement]]:
    found: list[tuple[Part, Placement]] = []
    for part in parts:
        if not found or found[0][1].misfit > CLOSE_FIT:
            everywhere = placements(part.whole, part.crop.graph, part.aligned)
            found += [(part, x) for x in everywhere if not part.aligned or np.trace(x.turn) > UPRIGHT_TRACE]
            found.sort(key=lambda each: each[1].misfit)
    return found[:PLACEMENTS]


def _settled(fresh: list[Overlap], settled: list[Overlap]) -> list[Overlap]:
    """The different ones among them all, after the more hopeful of the ``fresh`` ones have been adapted."""
    least = min((overlap.score for overlap in fresh + settled), default=0)
    moving = [overlap for overlap in fresh if overlap.score < HOPEFUL * least]
    for count in (len(moving), *FOLLOWED):
        moving = different(moving) if count < len(moving) else moving
        chosen, settled = moving[:count], settled + moving[count:]
        pairs = list(zip(chosen, in_parallel(Overlap.adapted, chosen), strict=True))
        moving = [new for old, new in pairs if new.score < SETTLED * old.score]
        settled += [new for old, new in pairs if new.score >= SETTLED * old.score]
    return different(settled + moving)
