"""How each deforming bone has turned from the source's rest pose to the target's pose.

The skin of another figure differs in shape as well as in pose, and the two are hard to tell apart on a stout part.
So a small rotation is put down to shape and ignored: a head then stays level, and a foot flat.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.deform.articulate import least_rotation
from topomatch.mesh.rotations import nearest_rotations, snap_to_axis
from topomatch.mesh.similarity import fit_similarity
from topomatch.skeleton.skinned import FLOOR_HEIGHT, SkinnedMesh, segment_distances

# Dead zones: smaller rotations are ignored. A bone on the plane of symmetry can differ in shape only by its pitch.
PITCH_SLACK, TWIST_SLACK, MIDDLE_SLACK = np.radians([10, 22, 3])
MISFIT_SLACK = np.radians(45)  # added to the dead zone of pitch per unit of misfit: a hat hides how a head is turned
PLANTED_SLACK = np.radians(50)  # the dead zone of pitch for a foot on the floor, be it a paw, a hoof or a high heel
SLENDER = 2.5  # length over radius; such a bone points exactly at its next joint
# Within these angles a figure is snapped to face along an axis, and to stand upright.
SQUARE_SLACK, UPRIGHT_SLACK = np.radians([12, 35])
LEAST_TRUST = 0.45  # a bone whose skin is matched less surely, such as a finger in a mitten, turns with its parent
KINK = np.radians(60)  # so does such a bone of the spine, as under a robe, if it would bend further


def heading(skinned: SkinnedMesh, posed: Floats, counts: Floats, lateral: tuple[Floats, Floats] | None) -> Floats:
    """The rotation of the figure as a whole. Each vertex ``counts`` so much for it.

    ``lateral`` are the normals of both planes of symmetry, if there are.
    """
    trunk = [skinned.hips]
    for bone, parent in skinned.tree.items():
        trunk += [bone] * (parent in trunk and not _is_slender(skinned, bone))
    turn = _skin_rotation(skinned, posed, skinned.weights[:, trunk].sum(axis=1) * counts)[0]
    up = np.eye(3)[skinned.skeleton.up]
    turn = least_rotation(turn @ up, snap_to_axis(turn @ up, np.cos(UPRIGHT_SLACK))) @ turn
    if lateral:
        return least_rotation(turn @ lateral[0], lateral[1]) @ turn
    square = nearest_rotations(np.round(turn)[None])[0]
    return square if norm(_rotation_between(square, turn)) < SQUARE_SLACK else turn


def bone_turns(
    skinned: SkinnedMesh,
    posed: Floats,
    trust: Floats,
    counts: Floats,
    ends: Floats,
    whole: Floats,
    fitted: dict[int, Floats],
) -> dict[int, Floats]:
    """Each deforming bone's rotation (3, 3), from the skin ``posed`` on the target and the ``ends`` placed there.

    ``whole`` is the figure's ``heading``, and ``fitted`` has the turns of the mannequin's bones.
    """
    turns, planted = {-1: whole}, _planted_bones(skinned, posed)
    girdles = {skinned.tree[leg[-1]] for leg in skinned.legs.values() if leg and len(skinned.legs) > 2}
    girdles = {bone for bone in girdles if not skinned.is_central(bone)}  # an animal's shoulder blades and pelvis
    for bone, parent in skinned.tree.items():
        skin, turns[bone] = skinned.skin(bone), turns[parent]
        if (
            len(skin) < 4
            or bone in girdles
            or (parent >= 0 and trust[skin].mean() < LEAST_TRUST and not _is_limb(skinned, bone))
        ):
            continue
        turn, misfit = _skin_rotation(skinned, posed, skinned.weights[:, bone] ** 2 * trust * counts)
        turn = fitted.get(bone, turn)
        if _is_slender(skinned, bone) and bone not in skinned.feet:
            old, new = (unit(points[skinned.aim(bone)] - points[bone]) for points in (skinned.ends, ends))
            aimed, untwisted = (least_rotation(each @ old, new) @ each for each in (turn, turns[parent]))
            turn = Rotation.from_rotvec(_apply_dead_zone(_rotation_between(untwisted, aimed), TWIST_SLACK))
            turn, pitch, other = untwisted @ turn.as_matrix(), 0.0, 0.0
        else:
            pitch = PITCH_SLACK + MISFIT_SLACK * misfit
            in_middle = skinned.mirror and abs(skinned.mirror.heights(skinned.ends[bone])) < 0.005 * skinned.size
            other = MIDDLE_SLACK * (1 + 4 * misfit) if in_middle else pitch / 2
        pitch = PLANTED_SLACK if bone in planted else pitch
        prior = min(
            (whole, turns[parent]), key=lambda each: norm(_rotation_between(each, turn)) - pitch * (each is whole) / 2
        )
        change, lateral = _rotation_between(prior, turn), skinned.mirror.normal if skinned.mirror else np.zeros(3)
        nod = change @ lateral * lateral
        change = _apply_dead_zone(nod, pitch) + _apply_dead_zone(change - nod, other if skinned.mirror else pitch)
        turn = prior @ Rotation.from_rotvec(change).as_matrix()
        kinked = parent >= 0 and norm(_rotation_between(turns[parent], turn)) > KINK
        if not (kinked and skinned.ancestors[skinned.head_bones[0], bone] and trust[skin].mean() < LEAST_TRUST):
            turns[bone] = turn
    return turns


def _planted_bones(skinned: SkinnedMesh, posed: Floats) -> set[int]:
    """The bones of each foot that is flat on the target's floor.

    For an animal that stands on all of them, also its legs, whose bends are its own.
    """
    up, animal, planted = skinned.skeleton.up, len(skinned.legs) > 2, set[int]()
    levels = posed[:, up] - posed[skinned.mesh.vertex_areas > 0, up].min()
    for ankle in skinned.legs:
        foot = [bone for bone in skinned.feet if skinned.below[ankle, bone]]
        skin = np.concatenate([skinned.skin(bone) for bone in foot])
        sole = skin[skinned.mesh.vertices[skin, up] <= np.quantile(skinned.mesh.vertices[skin, up], 0.2)]
        if np.quantile(levels[sole], 0.0 if animal else 0.7) < FLOOR_HEIGHT / 2 * levels.max():
            planted |= set(foot)
    if animal:
        return planted.union(*skinned.legs.values()) if planted.issuperset(skinned.legs) else set()
    return planted


def _slenderness(skinned: SkinnedMesh, bone: int) -> float:
    start, end = skinned.ends[[bone, skinned.aim(bone)]]
    radius = np.median(segment_distances(skinned.mesh.vertices[skinned.skin(bone)], start, end))
    return float(norm(end - start) / (radius + 1e-300))


def _is_slender(skinned: SkinnedMesh, bone: int) -> bool:
    return _slenderness(skinned, bone) > SLENDER


def _is_limb(skinned: SkinnedMesh, bone: int) -> bool:
    return bool(norm(skinned.ends[skinned.aim(bone)] - skinned.ends[bone]) > 0.05 * skinned.size)


def _skin_rotation(skinned: SkinnedMesh, posed: Floats, weights: Floats) -> tuple[Floats, float]:
    """The rotation that best takes the weighted skin to ``posed``, and the misfit left, as a share of its extent."""
    shares = weights * skinned.mesh.vertex_areas
    own = np.flatnonzero(shares)
    shares = shares[own] / shares.sum()
    move = fit_similarity(skinned.mesh.vertices[own], posed[own], shares)
    old, new = (skinned.mesh.vertices[own] - move.before) @ move.rotation.T, posed[own] - move.after
    likeness = (shares @ dot(old, new)) ** 2 / (shares @ dot(old, old) * (shares @ dot(new, new)) + 1e-300)
    return move.rotation, float(np.sqrt(max(1 - likeness, 0)))


def _rotation_between(first: Floats, second: Floats) -> Floats:
    """The rotation vector from one turn to another, in the source's rest pose."""
    return Rotation.from_matrix(first.T @ second).as_rotvec()


def _apply_dead_zone(change: Floats, slack: float) -> Floats:
    """The rotation vector scaled by its angle: by 0 up to ``slack``, rising to 1 at 1.5 times ``slack``."""
    return change * np.clip(2 * (norm(change) / (slack + 1e-12) - 1), 0, 1)
