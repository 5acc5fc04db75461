"""Fit a skeleton to the target: its joints and proportions, the pose that it stands in, and its weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.caching import cached_property
from topomatch.compute.threads import side_by_side
from topomatch.files.skeleton import Skeleton
from topomatch.mesh.core import Mesh
from topomatch.mesh.rotations import nearest_rotations
from topomatch.result.carry import carry_points
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.limbs import find_limbs
from topomatch.skeleton.mannequin import Mannequin
from topomatch.skeleton.puppet import LOST, Puppet
from topomatch.skeleton.skinned import SkinnedMesh, segment_distances
from topomatch.transfer.link import Link
from topomatch.transfer.rig.body import Body
from topomatch.transfer.rig.controls import find_hosts, place_followers, place_root
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.hands import Hand, find_hands
from topomatch.transfer.rig.joints import place_ends, see_joints
from topomatch.transfer.rig.pose import bone_turns, heading
from topomatch.transfer.rig.remap import Slider, map_to_pose
from topomatch.transfer.rig.stance import Foot, Stance, find_feet
from topomatch.transfer.rig.symmetry import Symmetry
from topomatch.transfer.rig.weights import Skinner

# Added to the confidence, so that a bone in a part that the target lacks still follows that part.
BASE_CONFIDENCE = 0.05
LONG = 0.15  # sqrt(area); a bone is long from about a forearm's length
LONG_SLIDE = 0.03  # sqrt(area); a longer one falls short, and is repeated
REACH = 2.0  # radii of the skin nearest to a long bone; skin farther off does not count for its pose


@dataclass(frozen=True, eq=False)
class Held:
    """A fit with the heads of some bones at their ``handles``.

    The bones that those have taken ``loose`` from their limbs have new places in the ``link``'s map, among the
    ``posed`` vertices and among the ``mapped`` ends.
    """

    handles: dict[int, Floats]
    mannequin: Mannequin
    loose: Mask
    link: Link
    posed: Floats
    mapped: Floats


@dataclass(frozen=True, eq=False)
class Fitting:
    """The source's skeleton and its vertices, ``posed`` on the target, with all that no handle changes."""

    link: Link
    skinned: SkinnedMesh
    posed: Floats

    @classmethod
    def of(cls, link: Link, skeleton: Skeleton, posed: Floats | None = None) -> "Fitting":
        skinned = SkinnedMesh.of(link.source, skeleton, link.match.a.with_vertices(link.source.vertices))
        if posed is None:
            posed = link.to_present(carry_points(link.match.skin_a, link.match.a.vertices)[0])
        fitting = cls(link, skinned, posed)
        side_by_side(lambda: fitting._mannequin, lambda: fitting._symmetry)
        return fitting

    def hold(self, handles: dict[int, Floats]) -> Held:
        skinned, mannequin = self.skinned, self._mannequin
        main = {bone: place for bone, place in handles.items() if bone in skinned.main_bones}
        astray = bool(main) and self._puppet.is_astray(mannequin, main, self.size)
        if main:
            mannequin = self._puppet.hold(mannequin, self.posed, self._skin, main, astray)
        loose = skinned.below[[x[0] for x in find_limbs(skinned) if astray and main.keys() & x]].sum(axis=0) > 0
        followed = self._follow(mannequin, loose) if astray else (self.link, self.posed, self.mapped)
        return Held(handles, mannequin, loose, *followed)

    def find_body(self, fit: Held) -> Body:
        """The source as it stands in the target. Only handles that have changed the map count."""
        mannequin = self._mannequin if fit.link is self.link else fit.mannequin
        joints = self.skinned.ends[: len(self.skinned.deforms)].copy()
        joints[self._puppet.bones] = mannequin.joints
        mesh = self.skinned.mesh.with_vertices(self._puppet.skin_vertices(mannequin))
        return Body(self.skinned, mesh, joints, self._heading, self.size)

    def finish(
        self,
        fit: Held | None = None,
        skinner: Skinner | None = None,
        fingers: int | None = None,
        fists: Sequence[int] = (),
    ) -> FittedRig:
        """The ``skinner`` may have a target that was cut since. The hands among the bones ``fists`` hold something."""
        fit = fit or self.hold({})
        skinned, skinner = self.skinned, skinner or Skinner(fit.link, self.skinned)
        handles, mannequin, posed, mapped, link = fit.handles, fit.mannequin, fit.posed, fit.mapped, skinner.link
        ends, held = self._place_joints(mannequin, mapped), np.isin(skinned.joints, skinned.joints[list(handles)])
        symmetry = self._symmetry and self._symmetry.without(held | np.tile(fit.loose, 2))
        ends = symmetry.ends(ends) if symmetry else ends
        for bone, place in handles.items():
            ends[skinned.joints == skinned.joints[bone]] = place

        def weigh() -> Floats:
            slid = self._slider.slide(link, mapped, ends)
            if norm(ends - mapped)[[*handles]].max(initial=0) > LONG_SLIDE * self.size:
                slid = self._slider.slide(slid, ends, ends)
            weights = skinner.weigh(slid, ends)
            return symmetry.weights(link.present, weights) if symmetry else weights

        def turn() -> dict[int, Floats]:
            fitted = dict(zip(skinned.main_bones, nearest_rotations(mannequin.motions[..., :3].copy()), strict=True))
            turns = bone_turns(skinned, posed, self._trust, self._on_bones, ends, whole, fitted)
            return symmetry.turns(turns) if symmetry else turns

        whole, extras = self._heading, link.match.extras_b > 0
        weights, turns = side_by_side(weigh, turn)
        hands = find_hands(skinned, link.present, ends, weights, extras, fists)
        hands = hands if fingers is None else [hand.with_count(fingers) for hand in hands]
        for hand in hands:
            ends = np.where(held[:, None], ends, hand.centre_joints(skinned, ends))
            hand.merge_weights(link.target.vertices, ends, weights, extras)
        turns |= {bone: turns[hand.bone] for hand in hands for bone in hand.merged}
        turns |= {bone: turns[skinned.tree[bone]] for bone in skinned.twists}
        head, *face = skinned.head_bones
        turns |= dict.fromkeys(face if head != skinned.hips else (), turns[head])  # an open jaw is not pressed shut
        feet = find_feet(skinned, link.present, weights * ~extras[:, None])
        return self._stand(Stance(skinned, ends, turns, held), feet, weights, hands)

    @cached_property
    def _skin(self) -> Mesh:
        skin = self.link.match.skin_b.rest
        return skin.with_vertices(self.link.to_present(skin.vertices))

    @property
    def size(self) -> float:
        """The root of the area of the target's skin."""
        return float(np.sqrt(self._skin.area))

    @cached_property
    def misfit(self) -> float:
        """The mean distance of the fitted skeleton's skin from where the match has it, in sqrt(area)."""
        gaps = self._gaps * self._puppet.weights.any(axis=1)
        return float(np.average(gaps, weights=self.skinned.mesh.vertex_areas * self._puppet.trust) / self.size)

    @property
    def _trust(self) -> Floats:
        return self.link.match.confidence_a + BASE_CONFIDENCE

    @cached_property
    def _on_bones(self) -> Floats:
        return _share_near_bones(self.skinned)

    @cached_property
    def _puppet(self) -> Puppet:
        return Puppet(self.skinned, self._trust * self._on_bones)

    @cached_property
    def _slider(self) -> Slider:
        return Slider(self._puppet, self._on_bones)

    @cached_property
    def _mannequin(self) -> Mannequin:
        return self._puppet.fit(self.posed, self._skin, see_joints(self.link, self._puppet.sites.heads))

    @cached_property
    def _gaps(self) -> Floats:
        """How far each vertex lies from where it was ``posed``, as the fit without handles moves it."""
        return norm(self._puppet.skin_vertices(self._mannequin) - self.posed)

    @cached_property
    def _wanted(self) -> Ints:
        """The ends of the deforming bones."""
        skinned, bones = self.skinned, list(self.skinned.tree)
        return np.array([*bones, *(len(skinned.deforms) + k for k in bones), *map(skinned.aim, bones)])

    @cached_property
    def mapped(self) -> Floats:
        """The ends where the map alone has them."""
        return place_ends(self.skinned, self.posed, self._trust, self._wanted)

    @cached_property
    def _symmetry(self) -> Symmetry | None:
        return Symmetry.of(self.skinned, self.posed, self.mapped, self.link.present)

    @cached_property
    def _heading(self) -> Floats:
        symmetry = self._symmetry
        lateral = (symmetry.source.normal, symmetry.target.normal) if symmetry else None
        return heading(self.skinned, self.posed, self._on_bones, lateral)

    def _follow(self, mannequin: Mannequin, bones: Mask) -> tuple[Link, Floats, Floats]:
        """The link, the posed vertices and the mapped ends, once a drag has taken these ``bones`` off their limbs."""
        skinned, moved = self.skinned, self._puppet.skin_vertices(mannequin)
        lost = (skinned.weights @ bones > 0.5) & (norm(moved - self.posed) > self._gaps + LOST * self.size)
        if not lost.any():
            return self.link, self.posed, self.mapped
        posed = np.where(lost[:, None], moved, self.posed)
        link = map_to_pose(self.link, skinned.mesh.with_vertices(moved), lost)
        return link, posed, place_ends(skinned, posed, self._trust, self._wanted)

    def _place_joints(self, mannequin: Mannequin, mapped: Floats) -> Floats:
        """The ends of the main bones are the mannequin's. Those of lesser ones, such as fingers, stay as ``mapped``.

        A twist bone keeps its place along its limb.
        """
        skinned, ends, bones = self.skinned, mapped.copy(), self._puppet.bones
        tails, lesser = len(skinned.deforms) + bones, np.setdiff1d(list(skinned.tree), bones)
        places = np.r_[move_points(mannequin.motions, skinned.ends[tails]), mapped[lesser], mannequin.joints]
        for end, place in zip(np.r_[tails, lesser, bones], places, strict=True):
            ends[skinned.joints == skinned.joints[end]] = place
        for bone, after in skinned.twists.items():
            span, own = [skinned.tree[bone], after], [bone, len(skinned.deforms) + bone]
            way = skinned.ends[after] - skinned.ends[span[0]]
            along = (skinned.ends[own] - skinned.ends[span[0]]) @ way / (way @ way)
            ends[own] = np.c_[1 - along, along] @ ends[span]
        return ends

    def _stand(self, stance: Stance, feet: dict[int, Foot], weights: Floats, hands: list[Hand]) -> FittedRig:
        skinned, up, whole = self.skinned, self.skinned.skeleton.up, self._heading
        floor = min(x[:, up].min() for x in [x.points for x in feet.values()] or [self._skin.vertices])
        rest, motions = stance.settle(feet, floor)
        placed, hosts = place_root(skinned, rest, floor), find_hosts(skinned)
        rest = place_followers(skinned, rest, np.isin(skinned.joints, skinned.joints[self._wanted]), hosts, placed)
        ground = placed[:3] @ np.r_[skinned.ground(skinned.ends[skinned.hips]), 1]
        facing = np.r_[np.c_[whole, ground - whole @ ground], [[0, 0, 0, 1]]]
        return FittedRig(skinned, rest, np.r_[motions, facing[None]][hosts], placed, facing, weights, feet, hands)


def _share_near_bones(skinned: SkinnedMesh) -> Floats:
    """How much of each vertex's weight is not far from a long bone. Such skin is a limb with no bone, in any pose."""
    shares = np.ones(len(skinned.weights))
    for bone in skinned.tree:
        start, end = skinned.ends[[bone, skinned.aim(bone)]]
        if norm(end - start) > LONG * skinned.size:
            gaps, weights = segment_distances(skinned.mesh.vertices, start, end), skinned.weights[:, bone]
            reach = max(REACH * np.quantile(gaps[skinned.skin(bone)], 0.25), gaps[weights == weights.max()].min())
            shares -= weights * (gaps > reach)
    return shares.clip(1e-6)
