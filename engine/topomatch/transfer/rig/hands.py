"""Count the target's fingers, and give a mitten or a fist weights that do not crumple it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, components, norm, unit
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.resample import with_short_edges
from topomatch.parts.digits import digits
from topomatch.skeleton.limbs import find_arms
from topomatch.skeleton.skinned import SkinnedMesh

# A hand is left as it was matched unless one piece has this share of it and of its fingertips: a robot's has not.
ONE_PIECE = 0.6
LONGEST_EDGE, MOST_VERTICES = 0.08, 1500  # a coarse hand is divided so far, in its own sqrt(area), to find its fingers
FIST = 0.48  # thickness over length, above which a hand without free fingers is a fist or a paw, and no mitten


@dataclass(frozen=True, eq=False)
class Hand:
    """A hand's ``bone``, and the run of bones of each of its ``fingers``, from the thumb to the little finger.

    ``heirs`` has for each finger the one that moves its skin on the target: itself, another, or -1 for the hand.
    """

    bone: int
    fingers: list[list[int]]
    heirs: list[int]

    @property
    def count(self) -> int:
        return len(set(self.heirs) - {-1})

    @property
    def merged(self) -> list[int]:
        """The bones of the fingers that are not matched one to one."""
        alone = [heir == k and self.heirs.count(k) == 1 for k, heir in enumerate(self.heirs)]
        return [bone for finger, own in zip(self.fingers, alone, strict=True) if not own for bone in finger]

    def with_count(self, count: int) -> "Hand":
        """With the first so many fingers, whatever was found. The last of those moves the rest."""
        found, heirs = sorted({0, *self.heirs} - {-1}), range(len(self.fingers))
        if len(found) >= count:
            return replace(self, heirs=[min(found.index(x), count - 1) if x >= 0 else -1 for x in self.heirs])
        return replace(self, heirs=[min(heir, count - 1) for heir in heirs])

    def centre_joints(self, skinned: SkinnedMesh, ends: Floats) -> Floats:
        """The ends with each finger that moves several in their middle."""
        centred, count = ends.copy(), len(skinned.deforms)
        for k in set(self.heirs) - {-1}:
            runs = [x for x, heir in zip(self.fingers, self.heirs, strict=True) if heir == k]
            runs = [[*x, count + x[-1]] for x in runs if len(x) == len(self.fingers[k])]
            if not runs:
                continue
            for end, place in zip(
                [*self.fingers[k], count + self.fingers[k][-1]], ends[runs].mean(axis=0), strict=True
            ):
                centred[skinned.joints == skinned.joints[end]] = place
        return centred

    def merge_weights(self, points: Floats, ends: Floats, weights: Floats, held: Mask) -> None:
        """Hand the weights (n, b) on to the heirs, in place. On a merged finger they change only along its length.

        The vertices of what is ``held`` go with the hand, and with no finger.
        """
        merged, pools = self.merged, dict[int, Floats]()
        rows = np.flatnonzero(held)[:, None], [bone for finger in self.fingers for bone in finger]
        weights[held, self.bone] += weights[rows].sum(axis=1)
        weights[rows] = 0
        for finger, heir in zip(self.fingers, self.heirs, strict=True):
            if finger[0] in merged:
                pools[heir], weights[:, finger] = pools.get(heir, 0) + weights[:, finger].sum(axis=1), 0
        for k, pooled in pools.items():
            own, run = np.flatnonzero(pooled), [self.bone, *(self.fingers[k] if k >= 0 else ())]
            passed = np.ones((len(own), 1))
            if k >= 0:
                joints = ends[[*run[1:], weights.shape[1] + run[-1]]]
                ways = (joints - joints[0]) @ (axis := unit(joints[-1] - joints[0]))
                beyond = ((points[own] - joints[0]) @ axis)[:, None] - np.sort(ways[:-1])
                passed = np.c_[passed, np.clip(0.5 + beyond * len(ways) / (1.5 * ways[-1] + 1e-300), 0, 1)]
            weights[own[:, None], run] -= pooled[own, None] * np.diff(passed, append=0)


def find_hands(
    skinned: SkinnedMesh, mesh: Mesh, ends: Floats, weights: Floats, held: Mask, fists: Sequence[int]
) -> list[Hand]:
    """Those of the source that have finger bones, with the fingers of the target's ``mesh``, or none if it is a fist.

    The vertices of what is ``held`` are no part of a hand.
    """
    whole, runs = weld_seams(mesh)[0], {arm[-1]: _fingers(skinned, arm[-1]) for arm in find_arms(skinned)}

    def count(hand: Hand) -> Hand:
        if hand.bone in fists:
            return replace(hand, heirs=[-1] * len(hand.fingers))
        return _count_fingers(hand, whole, ends[hand.bone], weights, (weights @ skinned.below[hand.bone] > 0.3) & ~held)

    return [count(Hand(bone, fingers, [*range(len(fingers))])) for bone, fingers in runs.items() if len(fingers) > 1]


def _fingers(skinned: SkinnedMesh, hand: int) -> list[list[int]]:
    """The last bones, up to three, of each run that leaves the hand. The thumb starts nearest to the wrist."""
    runs, heads = [], skinned.skeleton.heads
    for tip in (x for x in np.flatnonzero(skinned.below[hand]).tolist() if x != hand and not skinned.children(x)):
        run = [tip]
        while (parent := skinned.tree[run[0]]) != hand and len(skinned.children(parent)) == 1:
            run.insert(0, parent)
        runs += [run[-3:]] * (len(run) > 1)
    if not runs:
        return []
    thumb = min(runs, key=lambda run: norm(heads[run[0]] - heads[hand]))
    first = min((x for x in runs if x != thumb), key=lambda x: norm(heads[x[0]] - heads[thumb[-1]]), default=thumb)
    return sorted(runs, key=lambda run: -1 if run == thumb else norm(heads[run[0]] - heads[first[0]]))


def _count_fingers(hand: Hand, whole: Mesh, wrist: Floats, weights: Floats, inside: Mask) -> Hand:
    kept = inside[whole.faces].any(axis=1)
    pieces = components(len(inside), whole.faces[kept][:, [0, 1, 1, 2]].reshape(-1, 2))[whole.faces[:, 0]]
    tips = weights[:, [finger[-1] for finger in hand.fingers]].sum(axis=1)[whole.faces].mean(axis=1)
    areas, of_tips = (np.bincount(pieces, whole.face_areas * kept * x) for x in (1, tips))
    if not areas.any() or any(x[areas.argmax()] < ONE_PIECE * x.sum() for x in (areas, of_tips)):
        return hand
    given, vertices = whole.part(kept & (pieces == areas.argmax()))
    gaps = norm(given.vertices - wrist)
    rim = np.flatnonzero(~inside[vertices] | (gaps <= gaps.min()))
    mesh = with_short_edges(Frame.of(given).to_unit(given), LONGEST_EDGE, MOST_VERTICES)[0]
    paths = length_graph(len(mesh.vertices), mesh.edges, mesh.edge_lengths)
    found = digits(vertex_graph(mesh), nearest_sources(paths, rim)[1])
    if len(found) >= len(hand.fingers):
        return hand
    if len(found) <= 2:
        thickness, _, length = np.sqrt(np.linalg.eigvalsh(np.cov(mesh.vertices.T, aweights=mesh.vertex_areas)))
        thumb, middle = 0 if len(found) == 2 else -1, min(2, len(hand.fingers) - 1)
        heirs = [thumb, *[middle] * (len(hand.fingers) - 1)]
        return replace(hand, heirs=[-1] * len(heirs) if thickness > FIST * length else heirs)
    nearest = vertices[nearest_sources(paths, np.arange(len(vertices)))[0]]
    shares = np.column_stack([weights[nearest[:, None], finger].sum(axis=1) for finger in hand.fingers])
    overlaps = np.array([(mesh.vertex_areas * digit) @ shares for digit in found])
    owners, homes = overlaps.argmax(axis=1), overlaps.argmax(axis=0)
    nearest_owner = [min(owners, key=lambda x: (x == 0, abs(x - k))) if k else -1 for k in range(len(hand.fingers))]
    chosen = np.where(overlaps.any(axis=0), owners[homes], nearest_owner)
    chosen[owners] = owners
    return replace(hand, heirs=chosen.tolist())
