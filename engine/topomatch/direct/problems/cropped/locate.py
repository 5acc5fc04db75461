"""Search for where a part lies on a whole mesh: place it rigidly, and associate it with the likeliest crops.

Each finds parts that the other misses, and a good score does not show that the right place was among those tried.
"""

from collections.abc import Callable, Iterable
from heapq import merge
from itertools import chain, islice, repeat

from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Mask
from topomatch.compute.threads import in_parallel
from topomatch.direct.context import Context
from topomatch.direct.problems.cropped.crops import propose_crops
from topomatch.direct.problems.cropped.overlap import Overlap, Part, drop_duplicates
from topomatch.direct.problems.cropped.placement import CLOSE_FIT, Placement, find_placements

PLACEMENTS = 8  # that become overlaps
FOLLOWED = (24, 14, 8, 4)  # how many of the best overlaps are adapted, round by round; the last are associated again


def locate_part(parts: list[Part], context: Context, by_looks: Callable[[Part], Overlap | None]) -> list[Overlap]:
    """Different overlaps, the best first. A close placement ends the search, and is more exact if left as it is.

    So does one ``by_looks``, whatever its score: a face with an open mouth fits the back of a head better than a face.
    """

    def search(crops: Iterable[tuple[Part, Mask]]) -> list[Overlap]:
        tasks = [(*crop, Rotation.from_quat(context.rng.normal(size=4)).as_matrix()) for crop in crops]
        return list(chain(*in_parallel(lambda task: task[0].search(task[1], task[2], context.device), tasks)))

    rigid = _find_placements(parts)
    close = [each for each in rigid if each[1].misfit < CLOSE_FIT]
    if not close and (seen := list(filter(None, map(by_looks, parts)))):
        return _adapt(seen, FOLLOWED)
    placed = list(filter(None, in_parallel(lambda each: each[0].place(each[1].move), close or rigid)))
    if close:
        return _adapt(placed, FOLLOWED) if len(close) > 1 else placed  # rivals compare only once they are adapted
    proposals = (zip(propose_crops(part.whole, part.nodes, part.share), repeat(part)) for part in parts)
    crops = ((part, kept) for (_, kept), part in merge(*proposals, key=lambda each: each[0][0]))  # the likeliest first
    best = _adapt(placed + search(islice(crops, context.preset.crops)), FOLLOWED)
    return _adapt(best + search((overlap.part, overlap.kept) for overlap in best[: FOLLOWED[-1]]), FOLLOWED[1:])


def _find_placements(parts: list[Part]) -> list[tuple[Part, Placement]]:
    """The best few. Most of a body bends too much to be placed."""
    found: list[tuple[Part, Placement]] = []
    for part in parts:
        if not part.narrow and (not found or found[0][1].misfit > CLOSE_FIT):
            found += [(part, x) for x in find_placements(part.whole, part.crop.graph, part.aligned)]
            found.sort(key=lambda each: each[1].misfit)
    return found[:PLACEMENTS]


def _adapt(overlaps: list[Overlap], counts: tuple[int, ...]) -> list[Overlap]:
    """The different ones, after so many of the best have been adapted in each round."""
    for count in counts:
        overlaps = drop_duplicates(overlaps)
        overlaps[:count] = in_parallel(Overlap.adapt, overlaps[:count])
    return drop_duplicates(overlaps)
