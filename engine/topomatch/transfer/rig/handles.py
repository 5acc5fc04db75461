"""Joints that the user has placed, and those that are offered for that."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.errors import TopoMatchError
from topomatch.files.text import read_json
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.fitted import FittedRig
from topomatch_exchange.mirror import Mirror

JointsLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
FORM = 'Give the joints as in {"LeftHand": [0.7, 1.4, 0]}.'
FARTHEST = 0.3  # of the mesh's longest side, from its surface
ON_TWIN = 0.3  # a handle whose distance from the joint's twin is less than this share of that from the joint is on it
ALIKE = 0.03  # sqrt(area) between a joint and its twin's mirror image
APART = 0.05  # sqrt(area); twins that lie nearer together are only dragged past each other


def load_handles(source: JointsLike, skinned: SkinnedMesh, target: Mesh) -> dict[int, Floats]:
    """By bone, where its head is on the target."""
    entries, handles = read_json(source, FORM) if isinstance(source, str | os.PathLike) else source or {}, {}
    if not isinstance(entries, Mapping):
        raise TopoMatchError(f"The joints cannot be understood. {FORM}")
    for name, given in entries.items():
        bone = find_bone(skinned, name)
        try:
            place = np.asarray_chkfinite(given, np.float64).reshape(1, 3)
        except (TypeError, ValueError) as error:
            raise TopoMatchError(f"The joint “{name}” has no place. Give it three numbers: x, y and z.") from error
        gap = norm(closest_points(target, place).positions(target) - place)
        if not gap < FARTHEST * np.ptp(target.vertices, axis=0).max():
            raise TopoMatchError(
                f"The joint “{name}” lies far from the mesh. Give its place in that mesh's own coordinates and pose."
            )
        handles[bone] = place[0]
    return handles


def find_bone(skinned: SkinnedMesh, name: str) -> int:
    """One that moves skin. Its name may lack a prefix that ends in a colon."""
    names = skinned.skeleton.names
    known = {names[bone].rpartition(":")[2]: bone for bone in skinned.tree}
    known |= {names[bone]: bone for bone in skinned.tree}
    if name not in known:
        raise TopoMatchError(
            f"No bone “{name}” moves the source's skin. Name one that does, such as “{names[skinned.hips]}”."
        )
    return known[name]


def find_swaps(skinned: SkinnedMesh, ends: Floats, handles: dict[int, Floats], size: float) -> list[int]:
    """The bones whose handles lie where the match has their twins' ``ends``: it has taken left for right."""
    return [
        bone
        for bone, place in handles.items()
        if (twin := skinned.twins[bone]) >= 0
        and norm(ends[twin] - ends[bone]) > APART * size
        and norm(place - ends[twin]) < ON_TWIN * norm(place - ends[bone])
    ]


def describe_joints(rig: FittedRig) -> dict[str, dict[str, Any]]:
    """By name, each main bone's ``place`` in the target's own pose, and its ``parent``.

    It has a ``twin`` where that pose is symmetric. A joint in the middle is then its own.
    """
    skinned, joints, names = rig.skinned, {}, rig.skinned.skeleton.names
    places, main = move_points(rig.motions[:, :3], rig.ends[: len(names)]), skinned.main_bones
    mirror = Mirror(rig.sideways, float(places[skinned.hips] @ rig.sideways))
    for bone in main:
        twin, parent = skinned.twins[bone], skinned.tree[bone]
        alike = twin in main and norm(mirror(places[bone]) - places[twin]) < ALIKE * skinned.size * rig.placed[0, 0]
        joints[names[bone]] = {
            "place": places[bone],
            "parent": names[parent] * (parent >= 0),
            "twin": names[twin] * bool(alike),
        }
    return joints
