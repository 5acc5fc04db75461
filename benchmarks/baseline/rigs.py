"""Score a character that has been rigged with Mixamo's bones, and rests in the human's pose.

The truth has the character's ``height``, and the ``names`` and places of some ``joints`` as it stood. A coordinate that
is not known is NaN. It may also have ``probes``, which are places on the surface, and their body ``parts``.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.baseline.figures import Figures
from topomatch import Model, Skeleton
from topomatch.compute.arrays import Floats, Labels, norm
from topomatch.files.load import load_mesh
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh

SIDES = {"L": "Left", "R": "Right"}
JOINT_BONES = {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand", "hip": "UpLeg", "knee": "Leg", "ankle": "Foot"}
LIMB_PARTS = {"Arm": "arm", "ForeArm": "forearm", "UpLeg": "thigh", "Leg": "shin"}
# The bone at which each part starts. All that hangs on none of them is the trunk.
PARTS = {"Head": "head"} | {SIDES[x] + bone: f"{part} {x}" for x in SIDES for bone, part in LIMB_PARTS.items()}
# The pose that shows webs: rotation vectors in degrees, about the world's axes.
STRIDE = {
    "LeftArm": (0, 0, 35), "RightArm": (0, 0, 50), "RightForeArm": (0, 70, 0), "LeftUpLeg": (-45, 0, 0),
    "LeftLeg": (60, 0, 0), "RightUpLeg": (20, 0, 0), "Head": (0, 30, 0),
}  # fmt: skip
TORN_STRETCH = 3.0  # times its length; skin at a bent joint stretches less, and a web more
GOOD_UP_TO = {"joints": 3.5, "worst joint": 8.0, "torn": 1.0}  # riggers disagree on a joint by 1 to 2
ON_BASE = 0.01  # of the height; a probe that is this near to the soles' level, and not to the figure, is on its base
GOOD_PART = 50.0  # percent right, at least, for each part


def score_rig(model: Model, truth: Mapping[str, Any], turn: Floats) -> Figures:
    """``turn`` (3, 3) is the rotation that the character was given before it was rigged."""
    bones = model.skeleton
    assert bones
    assert bones.other_pose is not None
    own_pose = bones.other_pose.copy()
    own_pose[:, :3] = turn.T @ own_pose[:, :3]
    own = skin(model, own_pose)

    heads = dict(zip(_short_names(bones), _apply(own_pose, bones.heads), strict=True))
    found = [heads[SIDES[side] + JOINT_BONES[joint]] for joint, side in (name.split(".") for name in truth["names"])]
    misses = 100 * norm(np.nan_to_num(found - truth["joints"])) / truth["height"]
    torn = torn_share(own, skin(model, pose_bones(bones, STRIDE)))
    figures = {"joints": misses.mean(), "worst joint": misses.max(), "torn": torn}
    good = all(figures[name] <= most for name, most in GOOD_UP_TO.items())
    if "probes" in truth:
        feet = closest_points(own, probes := truth["probes"].astype(float))
        parts = _face_parts(model, bones, own)[feet.faces]
        if len(own.faces) < len(model.polygon_of_triangle):  # a base hangs on no limb, so it counts as the trunk
            gaps, heights = norm(feet.positions(own) - probes), probes[:, 1] - own.vertices[own.faces, 1].min()
            parts[(heights < ON_BASE * truth["height"]) & (gaps > ON_BASE * truth["height"])] = "trunk"
        hits = parts == truth["parts"]
        shares = [100 * hits[truth["parts"] == part].mean() for part in np.unique(truth["parts"])]
        figures["right"], good = np.mean(shares), good and min(shares) >= GOOD_PART
    return figures | {"good": 100.0 * good}


def pose_bones(bones: Skeleton, turns: Mapping[str, tuple[float, float, float]]) -> Floats:
    """Each bone's motion (b, 4, 4) when the named ones turn about their heads. Parents come before their children."""
    motions = np.tile(np.eye(4), (len(bones.names) + 1, 1, 1))  # the last is that of a root's parent
    for k, (name, head) in enumerate(zip(_short_names(bones), bones.heads, strict=True)):
        turn = Rotation.from_rotvec(turns.get(name, (0, 0, 0)), degrees=True).as_matrix()
        motions[k, :3] = np.c_[turn, head - turn @ head]
        motions[k] = motions[bones.parents[k]] @ motions[k]
    return motions[:-1]


def skin(model: Model, motions: Floats) -> Mesh:
    """The model after its bones' motions (b, 4, 4), by linear blend skinning. What has no weights is left out."""
    assert model.skeleton
    of_bone = dict(zip(model.skeleton.names, motions, strict=True))
    points = np.zeros_like(model.vertices)
    for weight in model.with_role("weight"):
        points += weight.values[:, None] * _apply(of_bone[weight.name], model.vertices)
    faces, bound = load_mesh(model, "The rigged mesh").faces, sum(x.values for x in model.with_role("weight"))
    return Mesh(points, faces[np.asarray(bound)[faces[:, 0]] > 0])


def torn_share(before: Mesh, after: Mesh) -> float:
    """The percentage of the area ``after`` in faces whose longest side has grown over TORN_STRETCH times."""
    short, long = before.longest_sides, after.longest_sides
    return 100 * float(after.face_areas[long > TORN_STRETCH * short].sum() / after.area)


def _face_parts(model: Model, bones: Skeleton, mesh: Mesh) -> Labels:
    """For each face, the body part whose bones have the most weight on it."""
    part_of: dict[str, str] = {}
    for name, short, parent in zip(bones.names, _short_names(bones), bones.parents, strict=True):
        part_of[name] = PARTS.get(short, "trunk" if parent < 0 else part_of[bones.names[parent]])
    parts = ["trunk", *PARTS.values()]
    totals = np.zeros((len(mesh.faces), len(parts)))
    for weight in model.with_role("weight"):
        totals[:, parts.index(part_of[weight.name])] += weight.values[mesh.faces].sum(axis=1)
    return np.array(parts)[totals.argmax(axis=1)]


def _short_names(bones: Skeleton) -> list[str]:
    """Without a prefix such as "mixamorig:"."""
    return [name.rpartition(":")[2] for name in bones.names]


def _apply(motions: Floats, points: Floats) -> Floats:
    """One motion (4, 4), or one for each point, applied to points (n, 3)."""
    return np.einsum("...ij,...j->...i", motions[..., :3, :3], points) + motions[..., :3, 3]
