"""The rest pose of a fitted skeleton: symmetric, with every foot flat on the floor."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, Mask, norm, rotate, unit
from topomatch.deform.articulate import least_rotation
from topomatch.mesh.core import Mesh
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch_exchange.mirror import Mirror

LIKE_TWINS = 0.012  # sqrt(area); lesser joints that differ by more, as those of a fist and an open hand, stay apart
STEEPEST_SOLE, ONE_PLANE = np.cos(np.radians([35, 4]))  # how far a sole may be off level, and its faces off each other
SOLE_SHARE = 0.07  # of the area of a foot's hull; a foot with a smaller flat side, such as a ball, has no sole
LEVEL, POINTED = np.cos(np.radians([1, 10]))  # a sole is level within the first. A source's beyond the second is meant
STEEPEST_BACK = 0.15  # radians by which an animal's trunk is tilted at most; its legs are drawn out for the rest
TAIL_SWINGS = np.radians(np.arange(0, 90, 5))
HIGHEST_STEP = 0.1  # share of the height; a foot that would rest higher than the others is no foot


@dataclass(frozen=True, eq=False)
class Foot:
    """The points of a foot's skin, and the bone of each."""

    points: Floats
    bones: Ints

    def unpose(self, motions: Floats) -> Floats:
        return rotate(motions[self.bones, :3, :3].swapaxes(1, 2), self.points - motions[self.bones, :3, 3])


def find_feet(skinned: SkinnedMesh, mesh: Mesh, weights: Floats) -> dict[int, Foot]:
    """By the first bone of each foot that moves some of the mesh."""
    feet = {}
    for ankle in skinned.legs:
        own = np.flatnonzero((weights @ skinned.below[ankle] > 0.5) & (mesh.vertex_areas > 0))
        if len(own) > 3:
            feet[ankle] = Foot(mesh.vertices[own], (weights[own] * skinned.below[ankle]).argmax(axis=1))
    return feet


@dataclass(frozen=True, eq=False)
class Stance:
    """The bones' ``ends`` in the target's own pose, and each deforming bone's turn from the rest pose to there.

    The ends that are ``held`` by a handle keep their place in the skin, though that be not symmetric.
    """

    skinned: SkinnedMesh
    ends: Floats
    turns: dict[int, Floats]
    held: Mask

    def settle(self, feet: dict[int, Foot], floor: float) -> tuple[Floats, Floats]:
        """The ends at rest, on the ``floor``, and the deforming bones' motions (b, 4, 4) from there to the own pose."""
        stance = self._turn_twins_alike()._plumb_legs()._flatten(feet)
        rest, motions = (stance._pitch_trunk(feet)._lift_tail() if len(feet) > 2 else stance)._rest()
        skinned, up = self.skinned, np.eye(3)[self.skinned.skeleton.up]
        levels = {ankle: (foot.unpose(motions) @ up).min() for ankle, foot in feet.items()}
        usual, height = np.median([*levels.values()] or floor), np.ptp(rest @ up)
        levels = {ankle: x for ankle, x in levels.items() if abs(x - usual) < HIGHEST_STEP * height}
        level, rises = np.mean([*levels.values()] or usual), np.zeros(len(motions))
        for ankle in levels:  # the skin of a leg is drawn out evenly
            leg = skinned.legs[ankle][::-1]
            rises[leg] = (level - levels[ankle]) * np.arange(1, len(leg) + 1) / (len(leg) + 1)
            rises[skinned.below[ankle]] = level - levels[ankle]
        of_joints = np.zeros(len(rest))
        of_joints[skinned.joints[: len(rises)][skinned.deforms]] = rises[skinned.deforms]
        follows = of_joints[skinned.joints]
        shared = np.where(self._paired & ~self.held, (follows + follows[skinned.twins]) / 2, follows)
        motions[:, :3, 3] -= (motions[:, :3, :3] @ up) * (rises + floor - level)[:, None]
        return rest + np.outer(shared + floor - level, up), motions

    @property
    def _paired(self) -> Mask:
        return (self.skinned.twins >= 0) & np.tile(self.skinned.deforms, 2)

    def _undo_turns(self) -> Floats:
        """The ends with each turn undone, from the hips outwards."""
        skinned, ends, rest, count = self.skinned, self.ends, self.ends.copy(), len(self.skinned.deforms)
        heads = {-1: ends[skinned.hips]}
        for bone, parent in skinned.tree.items():
            heads[bone] = heads[parent] + ((ends[bone] - ends[parent]) @ self.turns[parent] if parent >= 0 else 0)
            for end in (count + bone, skinned.aim(bone), bone):
                rest[skinned.joints == skinned.joints[end]] = heads[bone] + (ends[end] - ends[bone]) @ self.turns[bone]
        return rest

    def _rest(self) -> tuple[Floats, Floats]:
        """The ends at rest, each averaged with its twin's mirror image, and the motions. The hips stay."""
        skinned, rest, count = self.skinned, self._undo_turns(), len(self.skinned.deforms)
        if skinned.mirror:
            twins, main = skinned.twins, np.isin(np.arange(len(rest)), skinned.main_bones)
            normal, shifts = skinned.mirror.normal, np.zeros_like(rest)
            mirror, size = Mirror(normal, float(rest[skinned.hips] @ normal)), skinned.size * self._scale
            wanted = (mirror(rest[twins]) - rest) / 2
            free = self._paired & ~(self.held & self.held[twins] & (twins != np.arange(len(twins))))
            for bone, parent in skinned.tree.items():
                for end in (bone, count + bone):
                    carried = shifts[parent if end == bone else bone] * (end != skinned.hips)
                    alike = free[end] and (main[end] or norm(wanted[end] - carried) < LIKE_TWINS / 2 * size)
                    if end == bone or skinned.joints[end] not in skinned.joints[:count][skinned.deforms]:
                        shifts[skinned.joints == skinned.joints[end]] = wanted[end] if alike else carried
            rest = rest + shifts
        motions = np.tile(np.eye(4), (count, 1, 1))
        for bone in skinned.tree:
            motions[bone, :3] = np.c_[self.turns[bone], self.ends[bone] - self.turns[bone] @ rest[bone]]
        return rest, motions

    @property
    def _scale(self) -> float:
        """The target's size over the source's."""
        bones, parents = np.array([*self.skinned.tree.items()])[1:].reshape(-1, 2).T
        new, old = (norm(ends[bones] - ends[parents]).sum() + 1e-300 for ends in (self.ends, self.skinned.ends))
        return float(new / old)

    def _turn_twins_alike(self) -> "Stance":
        """Twin main bones point alike at rest."""
        skinned, turns = self.skinned, dict(self.turns)
        ways = {x: unit((self.ends[skinned.aim(x)] - self.ends[x]) @ turns[x]) for x in skinned.main_bones}
        for bone, way in ways.items():
            if skinned.mirror and (twin := skinned.twins[bone]) != bone and twin in ways and way.any():
                turn = least_rotation(unit(way + skinned.mirror.matrix @ ways[twin]), way)
                for each in np.flatnonzero(skinned.carriers == bone).tolist():
                    turns[each] = turns[each] @ turn
        return replace(self, turns=turns)

    def _plumb_legs(self) -> "Stance":
        """An animal's leg is swung as a whole, until its foot lies beneath it as the source's does."""
        skinned, turns, rest = self.skinned, dict(self.turns), self._undo_turns()
        for ankle, leg in skinned.legs.items() if len(skinned.legs) > 2 else ():
            if leg:
                turn = least_rotation(*(unit(ends[ankle] - ends[leg[-1]]) for ends in (skinned.ends, rest)))
                turns |= {bone: turns[bone] @ turn for bone in leg}
        return replace(self, turns=turns)

    def _flatten(self, feet: dict[int, Foot]) -> "Stance":
        """Each foot is turned about its ankle until its sole is level, or as pointed as the source's."""
        skinned, turns, motions = self.skinned, dict(self.turns), self._rest()[1]
        down, given = -np.eye(3)[skinned.skeleton.up], find_feet(skinned, skinned.mesh, skinned.weights)
        for ankle in feet.keys() & given.keys():
            wanted = _find_sole(given[ankle].points, down)
            wanted = wanted if wanted @ down < POINTED else down
            if (sole := _find_sole(feet[ankle].unpose(motions), wanted)) @ wanted < LEVEL:
                for bone in np.flatnonzero(skinned.below[ankle]).tolist():
                    turns[bone] = turns[bone] @ least_rotation(wanted, sole)
        return replace(self, turns=turns)

    def _pitch_trunk(self, feet: dict[int, Foot]) -> "Stance":
        """An animal's trunk is tilted on its legs until the front feet are level with the hind ones."""
        skinned, up, (rest, motions) = self.skinned, np.eye(3)[self.skinned.skeleton.up], self._rest()
        if not skinned.mirror:
            return self
        along = np.cross(skinned.mirror.normal, up)
        places = np.array([rest[[ankle, *skinned.legs[ankle]][-1]] @ along for ankle in feet])
        levels = np.array([(foot.unpose(motions) @ up).min() for foot in feet.values()])
        slope = (places - places.mean()) @ levels / (len(places) * places.var() + 1e-300)
        turn = Rotation.from_rotvec(
            -np.arcsin(np.clip(slope, -STEEPEST_BACK, STEEPEST_BACK)) * skinned.mirror.normal
        ).as_matrix()
        legs = skinned.below[[[ankle, *leg][-1] for ankle, leg in skinned.legs.items()]].max(axis=0)
        return replace(self, turns={k: x if k < 0 or legs[k] else x @ turn for k, x in self.turns.items()})

    def _lift_tail(self) -> "Stance":
        """A tail that is longer than the source's is swung up, until it hangs no lower between hips and feet."""
        skinned, turns, rest, up = self.skinned, dict(self.turns), self._undo_turns(), self.skinned.skeleton.up
        for root in skinned.children(skinned.hips):
            bones = np.flatnonzero(skinned.below[root])
            if skinned.mirror and skinned.is_central(root) and not np.isin(bones, list(skinned.legs)).any():
                old, new = (x[root, up] - x[list(skinned.legs), up].min() for x in (skinned.ends, rest))
                tips = len(skinned.deforms) + bones
                lowest = (skinned.ends[tips, up].min() - skinned.ends[root, up]) * new / old
                swings = Rotation.from_rotvec(np.outer(TAIL_SWINGS, skinned.mirror.normal)).as_matrix()
                arms = rest[tips] - rest[root]
                ahead = np.cross(skinned.mirror.normal, np.eye(3)[up])
                swings = max(swings, swings.swapaxes(1, 2), key=lambda x: abs((arms @ x[1] @ ahead).mean()))
                swing = next(
                    (x for x in swings if (arms @ x)[:, up].min() > min(lowest, -new / 2) - 0.01 * new), swings[0]
                )
                turns |= {bone: turns[bone] @ swing for bone in bones.tolist()}
        return replace(self, turns=turns)


def hull_of(points: Floats) -> ConvexHull:
    """Also of points that lie in a plane."""
    return ConvexHull((points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() + 1e-300), qhull_options="QJ")


def _find_sole(points: Floats, down: Floats) -> Floats:
    """The normal of the largest flat side of a foot's hull that faces about ``down``. Without one it is ``down``."""
    hull = hull_of(points)
    normals, areas = hull.equations[:, :3], Mesh(hull.points, hull.simplices).face_areas
    if not (low := np.flatnonzero(normals @ down > STEEPEST_SOLE)).size:
        return down
    largest = low[np.argsort(-areas[low])[:50]]
    side = low[max(normals[largest] @ normals[low].T > ONE_PLANE, key=lambda x: areas[low] @ x)]
    return unit(areas[side] @ normals[side]) if areas[side].sum() > SOLE_SHARE * areas.sum() else down
