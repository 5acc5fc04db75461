"""Faults that show only on the rigged mesh, where the match saw nothing wrong."""

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import warn
from topomatch.transfer.rig.pose import LEAST_TRUST
from topomatch.transfer.rig.skinned import LEAST_WEIGHT, SkinnedMesh
from topomatch.transfer.rig.symmetry import twin_ends
from topomatch_exchange.warning import WarningRecord

KNUCKLE = 0.005  # share of the skin
UNEVEN = 0.012  # share of the height by which one sole may stand above the other
IDLE_BONES = WarningRecord(
    "idle_bones",
    "doubt",
    "These bones move no skin of $object, though those of the other side do: $names.",
    "Pin those parts, or paint their weights.",
    mesh="b",
    action="pin",
)
UNEVEN_FEET = WarningRecord(
    "uneven_feet",
    "doubt",
    "At rest one foot stands above the other, by $details of the height of $object.",
    "Pin both knees and heels and rig again, or keep its own pose as the rest pose.",
    mesh="b",
    action="pin",
)


def warn_of_idle_bones(skinned: SkinnedMesh, weights: Floats, trust: Floats) -> None:
    """Warn of bones that move no skin under the target's ``weights`` (n, b), although their twins do.

    If both twins are idle, the target simply lacks that part. So it does if the match has little ``trust`` in the
    source's vertices there, as in the fingers of a fist. A knuckle is not missed if the bones beyond it move skin.
    """
    if not skinned.mirror:
        return
    twins, heaviest = twin_ends(skinned, skinned.mirror)[: len(skinned.deforms)], weights.max(axis=0)
    idle = skinned.deforms & (twins >= 0) & (heaviest < LEAST_WEIGHT) & (heaviest[twins] > 0.5)
    small = skinned.mesh.vertex_areas @ skinned.weights < KNUCKLE * skinned.mesh.area
    idle &= ~(small & skinned.ancestors[heaviest > 0.5].any(axis=0))
    idle[idle] = [np.median(trust[skinned.skin(bone)]) > LEAST_TRUST for bone in np.flatnonzero(idle).tolist()]
    if names := [skinned.skeleton.names[bone] for bone in np.flatnonzero(idle)]:
        warn(IDLE_BONES.about(names=names))


def warn_of_uneven_feet(skinned: SkinnedMesh, weights: Floats, vertices: Floats) -> None:
    """Warn if one sole stands higher, more than on the source. ``vertices`` are the target's, in the source's pose."""
    step = _step_between_soles(skinned, weights, vertices)
    if step > UNEVEN + _step_between_soles(skinned, skinned.weights, skinned.mesh.vertices):
        warn(UNEVEN_FEET.about(details=[f"{step:.0%}"]))


def _step_between_soles(skinned: SkinnedMesh, weights: Floats, vertices: Floats) -> float:
    """As a share of the height; 0 unless there are two."""
    levels, owners = vertices[:, skinned.skeleton.up], weights.argmax(axis=1)
    feet = [(owners == ankle) | skinned.ancestors[owners, ankle] for ankle in skinned.legs]
    soles = [levels[foot].min() for foot in feet if foot.any()]
    return float(np.ptp(soles) / np.ptp(levels)) if len(soles) == 2 else 0.0
