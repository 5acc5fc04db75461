"""The human's skeletons and weights, with Z up."""

import re
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, rotate
from topomatch.files.skeleton import Skeleton
from topomatch.human import rigify
from topomatch.human.bones import Bones, twin_rows
from topomatch.human.builds import BUILDS
from topomatch.human.makehuman import base_mesh, body_twins, rig_file

FILES = {
    "mixamo": ("standard/rig.mixamo", "standard/weights.mixamo"),
    "game_engine": ("standard/rig.game_engine", "standard/weights.game_engine"),
    "rigify": ("rigify/rig.human", "rigify/weights.human_toes"),
}
T_POSED = re.compile("Arm|Hand|Leg")  # the Mixamo bones that are turned into its T-pose
FAINT_WEIGHT = 0.01  # a smaller weight is dropped


def rig_of(kind: str, points: Floats) -> tuple[Skeleton, Floats]:
    """For the base mesh at ``points``, in its own A-pose: the skeleton, parents first, and its body's weights."""
    entries, body = rig_file(FILES[kind][0]), base_mesh().vertices_of("body")
    skeleton = Bones.of(
        {name: x for name, x in entries.items() if kind != "rigify" or rigify.BODY_BONES.match(name)}
    ).fit(points)
    groups = {name: _spread(rows)[body] for name, rows in rig_file(FILES[kind][1]).items()}
    if kind == "rigify":
        skeleton = rigify.deforming_bones(skeleton)
        groups = rigify.deforming_weights(groups, entries, BUILDS["average"].points()[body, 2])
    table = np.zeros((len(body), len(skeleton.names)), np.float32)
    for name, weights in groups.items():
        table[:, skeleton.names.index(name)] = weights
    table = (table + table[body_twins()][:, twin_rows(skeleton.names)]) / 2
    table[table < FAINT_WEIGHT] = 0
    return skeleton, table / table.sum(axis=1, keepdims=True)


def to_t_pose(skeleton: Skeleton) -> tuple[Skeleton, Floats]:
    """A Mixamo skeleton in the rest pose and with the axes that Mixamo's actions count on, and each bone's motion."""
    bones = Bones.of(rig_file(FILES["mixamo"][0]))
    heads, tails = bones.default_ends()
    motions = np.tile(np.eye(4), (len(heads) + 1, 1, 1))
    for k, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        turn = np.eye(3)
        if T_POSED.search(name):
            fan = np.flatnonzero((skeleton.parents == k) & name.endswith("Hand"))
            own, goals = (
                np.r_[ends[[k]], starts[fan]] - starts[k]
                for starts, ends in ((skeleton.heads, skeleton.tails), (heads, tails))
            )
            turn = (
                Rotation.align_vectors(goals, own @ motions[parent, :3, :3].T)[0].as_matrix() @ motions[parent, :3, :3]
            )
        head = motions[parent, :3, :3] @ skeleton.heads[k] + motions[parent, :3, 3]
        motions[k, :3] = np.c_[turn, head - turn @ skeleton.heads[k]]
    heads, tails = (
        rotate(motions[:-1, :3, :3], ends) + motions[:-1, :3, 3] for ends in (skeleton.heads, skeleton.tails)
    )
    return replace(skeleton, heads=heads, tails=tails, rolls=bones.rolls(tails - heads)), motions[:-1]


def _spread(rows: list[list[float]]) -> Floats:
    """Pairs of a vertex and its weight, as a weight for each vertex."""
    vertices, weights = np.reshape(rows, (-1, 2)).T
    return np.bincount(vertices.astype(np.int64), weights, len(base_mesh().points))
