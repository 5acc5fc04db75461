"""A skeleton and its weights as a glTF skin."""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats
from topomatch.files.gltf.animation import write_actions
from topomatch.files.gltf.builder import Builder
from topomatch.files.model import Model
from topomatch.files.skeleton import Skeleton

SET_SIZE = 4  # influences in one JOINTS_n


def write_skin(builder: Builder, skeleton: Skeleton, neutral: bool) -> int:
    """Add a node for each bone, and the skin. Returns the node that holds them all.

    A ``neutral`` bone is added last, for vertices that no other one moves.
    """
    frames, names, parents = skeleton.frames, list(skeleton.names), skeleton.parents.tolist()
    if neutral:
        frames, names, parents = np.r_[frames, np.eye(4)[None]], [*names, "neutral_bone"], [*parents, -1]
    inverses, root = np.linalg.inv(frames), builder.add("nodes", {"name": "Armature"})
    joints = []
    for frame, name, parent in zip(frames, names, parents, strict=True):
        local = inverses[parent] @ frame if parent >= 0 else frame
        node = {"name": name, "translation": local[:3, 3].tolist()}
        joints.append(builder.add("nodes", node | {"rotation": Rotation.from_matrix(local[:3, :3]).as_quat().tolist()}))
    for joint, parent in zip(joints, parents, strict=True):
        builder.json["nodes"][joints[parent] if parent >= 0 else root].setdefault("children", []).append(joint)
    inverses[:, 3] = 0, 0, 0, 1
    binds = builder.accessor(inverses.swapaxes(1, 2), target=None)
    builder.add("skins", {"name": "Armature", "joints": joints, "inverseBindMatrices": binds})
    write_actions(builder, skeleton, joints)
    return root


def influences(model: Model, skeleton: Skeleton) -> tuple[dict[str, Floats], bool]:
    """The arrays JOINTS_n and WEIGHTS_n, the heaviest bones first, and whether a vertex has no weight at all."""
    named = {attribute.name: attribute.values for attribute in model.with_role("weight")}
    blank = np.zeros(len(model.vertices), np.float32)
    table = np.column_stack([named.get(name, blank) for name in skeleton.names] + [blank] * SET_SIZE).clip(min=0)
    loose = table.sum(axis=1) <= 0
    table[loose, len(skeleton.names)] = 1
    count = SET_SIZE * -(-(table > 0).sum(axis=1).max() // SET_SIZE)
    joints = np.argsort(-table, axis=1, kind="stable")[:, :count]
    weights = np.take_along_axis(table, joints, axis=1).astype(np.float64)
    weights /= weights.sum(axis=1, keepdims=True)
    joints[weights.astype(np.float32) == 0] = 0
    arrays = {}
    for k, start in enumerate(range(0, count, SET_SIZE)):
        arrays[f"JOINTS_{k}"], arrays[f"WEIGHTS_{k}"] = (x[:, start : start + SET_SIZE] for x in (joints, weights))
    return arrays, bool(loose[model.corners].any())
