"""Lift fitted pieces wherever the new body comes nearer to them than the old one was, or pokes through."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags, identity, vstack

from topomatch.compute.arrays import Floats, dot, norm, rotate, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.transfer.outfit.proxy import PROXY_CELL
from topomatch.transfer.outfit.stiff import Freedom
from topomatch.transfer.outfit.worn import COVER_COSINE, Worn, heights_over, rows_of

# In sqrt(area).
FLUSH, CLEAR = 0.0007, 0.004  # the clearance to keep is a point's old height over the skin, clamped to this range
# Skin that lay this much farther from a point than the nearest skin is another part, such as a hand on a hip, and does
# not lift it.
BENEATH_GAP = 0.1
SPREAD = 0.03  # a lift fades over this length
# The stiffness of a contact; an edge has about 0.6. In a first, gentle round, firm parts may only change affinely. In
# the hard rounds they may bend round the contacts that are left, so that a hat does not swell to clear an ear.
GENTLE, HARD = 0.1, 10.0
ROUNDS = 3  # of hard contacts
MOST_SAMPLES = 40_000


@dataclass(frozen=True, eq=False)
class Wearer:
    """The new body, wound outwards, and the ``landings`` (n, 3) of its vertices on the old one."""

    mesh: Mesh
    landings: Floats


def lift_clear(worn: Worn, wearer: Wearer, points: Floats, moves: Floats, stiff: Freedom, supple: Freedom) -> Floats:
    """The nodes' ``points``, lifted smoothly. Layers are tied together, and so keep their order."""
    skin, samples = wearer.mesh, _samples(worn.proxy.mesh)
    before, outwards = samples @ worn.points, unit(samples @ rotate(moves, worn.outwards))
    had = heights_over(worn.body, closest_points(worn.body, before), before)
    wanted = np.where(had < -FLUSH, had, had.clip(FLUSH, CLEAR))
    system = worn.stiffness + diags(worn.proxy.areas / (SPREAD + np.abs(worn.heights)) ** 2)
    spare = np.zeros(len(before))  # how much farther each sample may move before it could touch
    for freedom, contact in [(stiff, GENTLE)] + [(supple, HARD)] * ROUNDS:
        near = np.flatnonzero(spare <= 0)
        places = samples[near] @ points
        feet = closest_points(skin, places)
        spare[near] = heights_over(skin, feet, places) - wanted[near]
        normals = unit(feet.read(skin, skin.normals))
        beneath = norm(feet.read(skin, wearer.landings) - before[near]) < np.abs(had[near]) + BENEATH_GAP
        facing = dot(outwards[near], normals)
        touching = (spare[near] < 0) & beneath & (facing > COVER_COSINE)
        # Halfway between the two normals: along the skin's alone, cloth would be drawn apart round a knee.
        lifts = (-spare[near, None] * (outwards[near] + normals))[touching] / (1 + facing[touching, None])
        held = samples[near[touching]]
        motion = freedom.solve(system + contact * held.T @ held, contact * held.T @ lifts)
        points, spare = points + motion, spare - norm(samples @ motion)
    return points


def _samples(mesh: Mesh) -> csr_matrix:
    """A matrix (k, n) from the nodes to sample points: the nodes themselves, and points inside large faces."""
    count = len(mesh.vertices)
    within = random_points(mesh, min(1 + int(mesh.area / PROXY_CELL**2), MOST_SAMPLES), np.random.default_rng(0))
    return vstack([identity(count), rows_of(mesh.faces[within.faces], within.weights, count)]).tocsr()
