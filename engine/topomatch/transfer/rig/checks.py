"""Faults that show only on the rigged mesh, where the match saw nothing wrong."""

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import warn
from topomatch.transfer.rig.flesh import LEAST_WEIGHT, Flesh
from topomatch.transfer.rig.symmetry import twin_ends

UNEVEN = 0.012  # share of the height by which one sole may stand above the other


def warn_of_idle_bones(flesh: Flesh, weights: Floats) -> None:
    """With the target's weights (n, b). A bone whose twin is idle too stands for something that the target lacks."""
    if not flesh.mirror:
        return
    twins, heaviest = twin_ends(flesh, flesh.mirror)[: len(flesh.deforms)], weights.max(axis=0)
    idle = flesh.deforms & (twins >= 0) & (heaviest < LEAST_WEIGHT) & (heaviest[twins] > 0.5)
    if names := ", ".join(flesh.skeleton.names[bone] for bone in np.flatnonzero(idle)):
        warn(f"These bones move no skin, unlike their twins: {names}. Pin those parts, or paint their weights.")


def warn_of_uneven_feet(flesh: Flesh, weights: Floats, vertices: Floats) -> None:
    """With the target's weights, and its vertices in the source's rest pose."""
    levels, owners = vertices[:, flesh.skeleton.up], weights.argmax(axis=1)
    feet = [(owners == ankle) | flesh.ancestors[owners, ankle] for ankle in flesh.legs]
    soles = [levels[foot].min() for foot in feet if foot.any()]
    if len(soles) == 2 and (step := np.ptp(soles) / np.ptp(levels)) > UNEVEN:
        warn(
            f"At rest one foot stands above the other, by {step:.0%} of the height. "
            "Pin both knees and heels and rig again, or keep B's own pose as the rest pose."
        )
