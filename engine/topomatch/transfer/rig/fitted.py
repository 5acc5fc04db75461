"""A skeleton that has been fitted to the target, at rest in the source's pose or in its own."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, norm, rotate
from topomatch.compute.caching import cached_property
from topomatch.files.skeleton import Skeleton
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.actions import own_pose, retarget_actions
from topomatch.transfer.rig.footing import plan_footing, plant_feet
from topomatch.transfer.rig.hands import Hand
from topomatch.transfer.rig.stance import Foot
from topomatch_exchange.footing import Footing


@dataclass(frozen=True, eq=False)
class FittedRig:
    """The bones' ``ends`` (2b, 3) in the source's rest pose, with the target's proportions, standing where it does.

    ``motions`` (b, 4, 4) take each bone from there to the target's own pose. ``placed`` (4, 4) takes the source's
    world to the ends', scaled by the length of the legs. ``facing`` (4, 4) turns it on the spot as the target is
    turned as a whole. The ``weights`` (n, b), the ``feet`` and the ``hands`` are the target's.
    """

    skinned: SkinnedMesh
    ends: Floats
    motions: Floats
    placed: Floats
    facing: Floats
    weights: Floats
    feet: dict[int, Foot]
    hands: list[Hand]

    @cached_property
    def footing(self) -> Footing:
        soles = {ankle: Foot(foot.unpose(self.motions), foot.bones) for ankle, foot in self.feet.items()}
        return plan_footing(self.skinned, self.ends, soles, self.placed)

    @property
    def sideways(self) -> Floats:
        """The normal of the target's plane of symmetry in its own pose, or zero."""
        return self.facing[:3, :3] @ self.skinned.mirror.normal if self.skinned.mirror else np.zeros(3)

    def at_rest(self) -> Skeleton:
        """In the source's rest pose. Each bone is turned exactly as the source's, so that any action fits."""
        return replace(bones := self._bones, actions=(*retarget_actions(bones, np.eye(4)), own_pose(bones)))

    def as_it_stands(self) -> Skeleton:
        """At rest in the target's pose. Its other pose is the source's rest pose, facing as the target does."""
        rest, facing = self._bones, self.facing
        turns = self.motions[:, :3, :3]
        heads, tails = (move_points(self.motions[:, :3], ends) for ends in (rest.heads, rest.tails))
        own = list(self.skinned.tree)
        leaders = dict(zip(self.skinned.joints[own], own, strict=True))  # controls stay on the joints that they move
        heads = heads[[leaders.get(joint, bone) for bone, joint in enumerate(self.skinned.joints[: len(heads)])]]
        other = facing @ np.linalg.inv(self.motions)
        bones = replace(rest, heads=heads, tails=tails, rolls=rotate(turns, rest.rolls), placed=facing @ self.placed)
        bones = replace(bones, other_pose=other)
        return replace(bones, actions=retarget_actions(bones, other))

    @cached_property
    def _bones(self) -> Skeleton:
        """At rest, with actions whose travel is still the source's."""
        given, (heads, tails) = self.skinned.skeleton, np.split(self.ends, 2)
        lengths = np.maximum(norm(tails - heads), 1e-3 * norm(np.ptp(heads, axis=0)))
        tails = heads + given.frames[:, :3, 1] * lengths[:, None]
        actions = tuple(plant_feet(action, self.footing, given.names) for action in given.actions)
        return replace(given, heads=heads, tails=tails, actions=actions, placed=self.placed, other_pose=self.motions)
