"""How each deforming bone has turned from the source's rest pose to the target's pose.

The skin of another figure differs in shape as well as in pose, and the two are hard to tell apart on a stout part.
So a small turn is taken for shape: a head then stays level, and a foot flat.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.deform.arap import nearest_rotations
from topomatch.deform.articulate import least_rotation
from topomatch.transfer.rig.flesh import FLOOR, Flesh, segment_distances

# The turns that are taken for shape. A bone on the plane of symmetry can differ in shape only by its pitch.
PITCH_SLACK, TWIST_SLACK, MIDDLE_SLACK = np.radians([10, 22, 3])
MISFIT_SLACK = np.radians(45)  # added to that of pitch for a misfit of one: a hat hides how a head is turned
PLANTED_SLACK = np.radians(50)  # that of a foot on the floor, be it a paw, a hoof or on a heel
SLENDER = 2.5  # length over radius; such a bone points exactly at its next joint
SQUARE_SLACK, UPRIGHT_SLACK = np.radians([12, 35])  # within which a figure is taken to face along an axis; to stand
LEAST_TRUST = 0.45  # a bone whose skin is matched less surely, such as a finger in a mitten, turns with its parent


def heading(flesh: Flesh, posed: Floats, lateral: tuple[Floats, Floats] | None) -> Floats:
    """The rotation of the figure as a whole. ``lateral`` are the normals of both planes of symmetry, if there are."""
    trunk = [flesh.hips]
    for bone, parent in flesh.tree.items():
        trunk += [bone] * (parent in trunk and not _is_slender(flesh, bone))
    turn, up = _skin_rotation(flesh, posed, flesh.weights[:, trunk].sum(axis=1))[0], np.eye(3)[flesh.skeleton.up]
    stands = np.round(turn @ up) if abs(turn @ up).max() > np.cos(UPRIGHT_SLACK) else turn @ up
    turn = least_rotation(turn @ up, stands) @ turn
    if lateral:
        return least_rotation(turn @ lateral[0], lateral[1]) @ turn
    square = nearest_rotations(np.round(turn)[None])[0]
    return square if norm(_between(square, turn)) < SQUARE_SLACK else turn


def bone_turns(flesh: Flesh, posed: Floats, trust: Floats, ends: Floats, whole: Floats) -> dict[int, Floats]:
    """For the skin ``posed`` on the target, the ``ends`` placed there, and the ``heading``."""
    turns, planted = {-1: whole}, _planted(flesh, posed)
    for bone, parent in flesh.tree.items():
        skin, turns[bone] = flesh.skin(bone), turns[parent]
        if len(skin) < 4 or (parent >= 0 and trust[skin].mean() < LEAST_TRUST and not _is_limb(flesh, bone)):
            continue
        turn, misfit = _skin_rotation(flesh, posed, flesh.weights[:, bone] ** 2 * trust)
        if _is_slender(flesh, bone) and bone not in flesh.feet:
            old, new = (unit(points[flesh.aim(bone)] - points[bone]) for points in (flesh.ends, ends))
            aimed, untwisted = (least_rotation(each @ old, new) @ each for each in (turn, turns[parent]))
            turn = Rotation.from_rotvec(_beyond(_between(untwisted, aimed), TWIST_SLACK))
            turn, pitch, other = untwisted @ turn.as_matrix(), 0.0, 0.0
        else:
            pitch = PITCH_SLACK + MISFIT_SLACK * misfit
            in_middle = flesh.mirror and abs(flesh.mirror.heights(flesh.ends[bone])) < 0.005 * flesh.size
            other = MIDDLE_SLACK * (1 + 4 * misfit) if in_middle else pitch / 2
        pitch = PLANTED_SLACK if bone in planted else pitch
        prior = min((whole, turns[parent]), key=lambda each: norm(_between(each, turn)) - pitch * (each is whole) / 2)
        change, lateral = _between(prior, turn), flesh.mirror.normal if flesh.mirror else np.zeros(3)
        nod = change @ lateral * lateral
        change = _beyond(nod, pitch) + _beyond(change - nod, other if flesh.mirror else pitch)
        turns[bone] = prior @ Rotation.from_rotvec(change).as_matrix()
    return turns


def _planted(flesh: Flesh, posed: Floats) -> set[int]:
    """The bones of each foot that is flat on the target's floor.

    For an animal that stands, also its legs, which would not all reach the floor in another's stance.
    """
    up, animal, planted = flesh.skeleton.up, len(flesh.legs) > 2, set[int]()
    levels = posed[:, up] - posed[flesh.mesh.vertex_areas > 0, up].min()
    for ankle, leg in flesh.legs.items():
        foot = [bone for bone in flesh.feet if bone == ankle or flesh.ancestors[bone, ankle]]
        skin = np.concatenate([flesh.skin(bone) for bone in foot])
        sole = skin[flesh.mesh.vertices[skin, up] <= np.quantile(flesh.mesh.vertices[skin, up], 0.2)]
        if np.quantile(levels[sole], 0.0 if animal else 0.7) < FLOOR / 2 * levels.max():
            planted |= {*foot, *leg * animal}
    return planted


def _slenderness(flesh: Flesh, bone: int) -> float:
    start, end = flesh.ends[[bone, flesh.aim(bone)]]
    radius = np.median(segment_distances(flesh.mesh.vertices[flesh.skin(bone)], start, end))
    return float(norm(end - start) / (radius + 1e-300))


def _is_slender(flesh: Flesh, bone: int) -> bool:
    return _slenderness(flesh, bone) > SLENDER


def _is_limb(flesh: Flesh, bone: int) -> bool:
    return bool(norm(flesh.ends[flesh.aim(bone)] - flesh.ends[bone]) > 0.05 * flesh.size)


def _skin_rotation(flesh: Flesh, posed: Floats, weights: Floats) -> tuple[Floats, float]:
    """And the misfit that is left, as a share of the skin's extent."""
    shares = weights * flesh.mesh.vertex_areas
    own = np.flatnonzero(shares)
    shares = shares[own] / shares.sum()
    old, new = (points[own] - shares @ points[own] for points in (flesh.mesh.vertices, posed))
    covariance = (new * shares[:, None]).T @ old
    turn = nearest_rotations(covariance[None])[0]
    likeness = (turn * covariance).sum() ** 2 / (shares @ dot(old, old) * (shares @ dot(new, new)) + 1e-300)
    return turn, float(np.sqrt(max(1 - likeness, 0)))


def _between(first: Floats, second: Floats) -> Floats:
    """The rotation vector from one turn to another, in the source's rest pose."""
    return Rotation.from_matrix(first.T @ second).as_rotvec()


def _beyond(change: Floats, slack: float) -> Floats:
    """Nothing of a rotation vector within ``slack``, and all of one from one and a half times that."""
    return change * np.clip(2 * (norm(change) / (slack + 1e-12) - 1), 0, 1)
