"""Which bones of a skeleton move skin, and how that skin hangs together."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.files.model import Model
from topomatch.files.skeleton import Skeleton
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.symmetry import find_mirror
from topomatch_exchange.mirror import Mirror

LEAST_WEIGHT = 0.15  # a bone that has no heavier weight moves no skin of its own
SAME_JOINT = 1e-4  # sqrt(area) within which the ends of bones are one joint
# Least share of a character's surface that must be symmetric; hair, pouches and props often are not.
SYMMETRIC_SHARE = 0.5
TWIN_BONES = 0.02  # sqrt(area) between a bone and the mirror image of its twin; few rigs are exactly symmetric
ON_AXIS = 0.1  # share of a limb's bone by which a twist bone may start beside it, and must start before its end
MAIN_SHARE, MOST_MAIN = 0.012, 48  # a hand has 0.025 of the skin, and a finger with its part of the palm 0.007
LIMB_SHARE = 0.04  # of the skin, which a limb has at least
FLOOR_HEIGHT = 0.04  # share of the height; what lies lower stands on the floor


@dataclass(frozen=True, eq=False)
class SkinnedMesh:
    """A skeleton, its mesh at rest, and the ``weights`` (n, b) between them."""

    skeleton: Skeleton
    mesh: Mesh
    weights: Floats

    @classmethod
    def of(cls, model: Model, skeleton: Skeleton, mesh: Mesh) -> "SkinnedMesh":
        """With the model's weights on the skeleton's bones.

        If it has none, each vertex is bound to the nearest bone.
        """
        named = {attribute.name: attribute.values for attribute in model.with_role("weight")}
        blank = np.zeros(len(mesh.vertices), np.float32)
        weights = np.column_stack([named.get(name, blank) for name in skeleton.names]).astype(np.float32)
        if weights.max() < LEAST_WEIGHT:
            gaps = [
                segment_distances(mesh.vertices, *ends) for ends in zip(skeleton.heads, skeleton.tails, strict=True)
            ]
            weights = np.eye(len(gaps), dtype=np.float32)[np.argmin(gaps, axis=0)]
        return cls(skeleton, mesh, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-6))

    @cached_property
    def size(self) -> float:
        return float(np.sqrt(self.mesh.area))

    @cached_property
    def mirror(self) -> Mirror | None:
        """The plane of symmetry, if any.

        Props shift a mesh's centre, so the joints' best coordinate plane is tried too.
        """
        joints = self.skeleton.heads[self.deforms]
        planes = (Mirror(axis, float(self.skeleton.heads[self.hips] @ axis)) for axis in np.eye(3))
        guess = min(planes, key=lambda x: cKDTree(joints).query(x(joints))[0].mean())
        return find_mirror(self.mesh, SYMMETRIC_SHARE, guess)

    @cached_property
    def deforms(self) -> Mask:
        return self.weights.max(axis=0) >= LEAST_WEIGHT

    @cached_property
    def holders(self) -> Mask:
        """The bones that move only whole pieces, and those rigidly."""
        edges = weld_seams(self.mesh)[0].edges
        return self.deforms & ~(self.weights[edges[:, 0]] != self.weights[edges[:, 1]]).any(axis=0)

    @cached_property
    def ends(self) -> Floats:
        """The heads, and then the tails."""
        return np.r_[self.skeleton.heads, self.skeleton.tails]

    @cached_property
    def joints(self) -> Ints:
        """For each end, the number of its joint."""
        return components(len(self.ends), np.argwhere(norm(self.ends[:, None] - self.ends) < SAME_JOINT * self.size))

    @cached_property
    def ancestors(self) -> Mask:
        """(b, b): whether the second bone is above the first."""
        parents, found = self.skeleton.parents, np.zeros((len(self.deforms),) * 2, bool)
        above = parents.copy()
        for _ in parents:
            if not (left := np.flatnonzero(above >= 0)).size:
                break
            found[left, above[left]], above[left] = True, parents[above[left]]
        return found

    @cached_property
    def tree(self) -> dict[int, int]:
        """For each deforming bone, the one that carries it, parents first. The first, the hips, has -1.

        That is its nearest deforming ancestor. In control rigs many have none, and hang on the nearest bone. The hips
        are the one of those whose bones pass nearest to the middle.
        """
        heads, tails, depths = self.skeleton.heads, self._tips, self.ancestors.sum(axis=1)
        above = self.ancestors & self.deforms
        parents = np.where(above.any(axis=1), (above * (depths + 1)).argmax(axis=1), -1)
        orphans = np.flatnonzero(self.deforms & (parents < 0)).tolist()
        tree: dict[int, int] = {}
        gaps = np.where(self.deforms, norm(heads - self.mesh.centre), np.inf)
        bone, parent = min(orphans, key=lambda k: min([gaps[k], *gaps[self.ancestors[:, k]]])), -1
        while True:
            orphans.remove(bone)
            below = np.flatnonzero(self.deforms & self.ancestors[:, bone])
            tree |= {bone: parent} | {int(k): int(parents[k]) for k in below[np.argsort(depths[below])]}
            if not orphans:
                return tree
            gaps = np.array([segment_distances(heads[orphans], heads[k], tails[k]) for k in tree])
            row, column = np.unravel_index(gaps.argmin(), gaps.shape)
            bone, parent = orphans[column], list(tree)[row]

    @cached_property
    def _tips(self) -> Floats:
        """The tails. A glTF's last bones have no length, so one that ends in no joint reaches as far as its skin."""
        heads, tips, axes = self.skeleton.heads, self.skeleton.tails.copy(), self.skeleton.frames[:, :3, 1]
        for bone in np.flatnonzero(self.deforms & (np.bincount(self.joints)[self.joints] == 1)[len(heads) :]).tolist():
            reach = np.quantile((self.mesh.vertices[self.skin(bone)] - heads[bone]) @ axes[bone], 0.9)
            tips[bone] = heads[bone] + max(reach, norm(tips[bone] - heads[bone])) * axes[bone]
        return tips

    @cached_property
    def twins(self) -> Ints:
        """For each end, that of the bone's mirror image, or -1. A bone in the middle is its own twin."""
        if not (mirror := self.mirror):
            return np.full(len(self.ends), -1)
        bones = np.c_[self.skeleton.heads, self.skeleton.tails, self.deforms * self.size]
        images = np.c_[mirror(bones[:, :3]), mirror(bones[:, 3:6]), bones[:, 6]]
        images -= np.median(images - bones[cKDTree(bones).query(images)[1]], axis=0)  # the rig may lie to one side
        gaps, twins = cKDTree(bones).query(images)
        twins = np.where(norm(bones - images) <= gaps + 1e-9, np.arange(len(bones)), twins)
        alike = (gaps < TWIN_BONES * self.size) & (gaps < gaps[twins] + SAME_JOINT * self.size)
        return np.where(np.tile(alike, 2), np.r_[twins, twins + len(bones)], -1)

    @cached_property
    def below(self) -> Mask:
        """(b, b): whether the second bone is the first, or is carried by it in the ``tree``."""
        found = np.diag(self.deforms)
        for bone, parent in [*self.tree.items()][:0:-1]:
            found[parent] |= found[bone]
        return found

    @cached_property
    def shares(self) -> Floats:
        """For each bone, the share of the skin that it and those ``below`` it move, alike for twins. Props are none."""
        areas = self.mesh.vertex_areas @ self.weights
        areas = self.below @ np.where(self.holders & (self.below.sum(axis=1) == 1), 0, areas)
        twins = self.twins[: len(areas)]
        return np.where(twins >= 0, np.maximum(areas, areas[twins]), areas) / (areas.max() + 1e-300)

    @cached_property
    def twists(self) -> dict[int, int]:
        """For each bone that carries no other and lies along a limb's bone, the next one in that limb."""
        heads, found = self.skeleton.heads, {}
        for bone, parent in ((x, y) for x, y in self.tree.items() if y >= 0 and not self.below[x].sum() > 1):
            others = [x for x in self.children(parent) if x != bone]
            after = max(others, key=self.shares.__getitem__, default=bone)
            gap, slack = norm(heads[after] - heads[bone]), ON_AXIS * norm(heads[after] - heads[parent])
            if self.twins[parent] != parent and gap > slack > segment_distances(heads[bone], *heads[[parent, after]]):
                found[bone] = after
        return found

    @cached_property
    def main_bones(self) -> list[int]:
        """Those of the trunk and the limbs, parents first, without twist bones or those of fingers and the face."""
        least = max(MAIN_SHARE, np.sort(np.r_[self.shares, np.zeros(MOST_MAIN)])[-MOST_MAIN])
        large = [self.hips, *np.flatnonzero(self.shares > least), *self.legs]
        return [bone for bone in self.tree if self.below[bone, large].any() and bone not in self.twists]

    @cached_property
    def carriers(self) -> Ints:
        """For each deforming bone, the nearest main one at or above it. The others have -1."""
        below = self.below[self.main_bones[::-1]]
        return np.where(below.any(axis=0), np.array(self.main_bones[::-1])[below.argmax(axis=0)], -1)

    def is_central(self, bone: int) -> bool:
        """Whether it lies in the middle of the body. One that has no twin does if limbs branch off at or beyond it."""
        if (twin := self.twins[bone]) >= 0 or bone == self.hips:
            return bool(bone in (twin, self.hips))
        parents = [parent for child, parent in self.tree.items() if self.shares[child] > LIMB_SHARE]
        return any(self.below[bone, x] and parents.count(x) > 1 for x in parents)

    def children(self, bone: int) -> list[int]:
        """In the ``tree``."""
        return [child for child, parent in self.tree.items() if parent == bone]

    @cached_property
    def paths(self) -> Floats:
        """(b, b): the way along the ``tree`` between the heads of two bones, in sqrt(area)."""
        links, heads = np.array([*self.tree.items()])[1:], self.skeleton.heads
        return shortest_path(length_graph(len(heads), links, norm(heads[links[:, 0]] - heads[links[:, 1]]) / self.size))

    @property
    def hips(self) -> int:
        return next(iter(self.tree))

    def aim(self, bone: int) -> int:
        """The end that a bone points at: its tail, unless that is no joint and it has one child."""
        tail, children = len(self.deforms) + bone, np.flatnonzero(self.skeleton.parents == bone).tolist()
        children = [x for x in children or self.children(bone) if x not in self.twists]
        return int(children[0]) if len(children) == 1 and (self.joints == self.joints[tail]).sum() == 1 else tail

    def skin(self, bone: int) -> Ints:
        """The vertices that are mostly the bone's."""
        return np.flatnonzero(self.weights[:, bone] >= min(0.5, 0.7 * self.weights[:, bone].max()))

    def skin_below(self, bone: int) -> Ints:
        """The vertices that are mostly the bone's, or those of the bones that it carries."""
        return np.union1d(self.skin(bone), np.flatnonzero(self.weights @ self.below[bone] > 0.5))

    @cached_property
    def heights(self) -> tuple[float, float]:
        """The heights of the floor and of the top."""
        levels = self.mesh.vertices[self.mesh.vertex_areas > 0, self.skeleton.up]
        return float(levels.min()), float(levels.max())

    def is_low(self, points: Floats) -> Mask:
        return points[..., self.skeleton.up] < self.heights[0] + FLOOR_HEIGHT * np.ptp(self.heights)

    @cached_property
    def head_bones(self) -> list[int]:
        """The head bone, then those that it carries. It is the one named so with the most skin, or else the highest."""
        shares = self.mesh.vertex_areas @ self.weights * ["head" in name.lower() for name in self.skeleton.names]
        heights = self.mesh.vertices[:, self.skeleton.up]
        top = np.argsort(np.where(self.mesh.vertex_areas > 0, -heights, np.inf))[:20]
        head = int(shares.argmax() if shares.any() else self.weights[top].sum(axis=0).argmax())
        return [head, *(bone for bone in self.tree if bone != head and self.below[head, bone])]

    @cached_property
    def feet(self) -> set[int]:
        """The bones whose skin, or whose twins', stands on the floor. The first two of a longer leg are none."""
        low, found = self.is_low(self.mesh.vertices), set[int]()
        for bone in (x for x in self.tree if low[self.skin(x)].mean() > 0.2 and x not in self.twists):
            found |= {bone, int(self.twins[bone])} - {-1}
        sides = [bone for bone in self.tree if not self.is_central(bone)]
        return found - {x for x in found if 0 < self.below[sides, x].sum() < 3 and found & {*self.children(x)}}

    @cached_property
    def legs(self) -> dict[int, list[int]]:
        """For the first bone of each foot, those from there up to the trunk, but for a level one of the pelvis."""
        legs = {bone: list[int]() for bone in sorted(self.feet) if self.tree[bone] not in self.feet}
        for bone, leg in legs.items():
            while (bone := self.tree[bone]) >= 0 and not self.is_central(bone) and self.below[bone, [*legs]].sum() == 1:
                leg.append(bone)
            if len(leg) > 2 and abs(unit(self.ends[leg[-2]] - self.ends[leg[-1]])[self.skeleton.up]) < np.sqrt(0.5):
                leg.pop()
        return legs

    def ground(self, point: Floats) -> Floats:
        """The point of the floor beneath one."""
        return np.where(np.arange(3) == self.skeleton.up, self.heights[0], point)


def segment_distances(points: Floats, start: Floats, end: Floats) -> Floats:
    along = np.clip(dot(points - start, end - start) / (dot(end - start, end - start) + 1e-300), 0, 1)
    return norm(points - start - along[..., None] * (end - start))
