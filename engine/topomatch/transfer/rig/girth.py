"""Give unposed skin back its distance from its bones, in the manner of implicit skinning (Vaillant et al. 2013)."""

import numpy as np
from scipy.sparse import diags

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import WEIGHT_RANGE
from topomatch.mesh.laplace import factorise, laplacian
from topomatch.mesh.manifold import weld_seams
from topomatch.skeleton.limbs import find_arms, has_collar
from topomatch.transfer.rig.fitted import FittedRig

SWELLING = 1.03  # the factor by which a point may end up farther from its bones, or nearer
# Of a point's heaviest bones, those with this weight have a full say, and more by this power of how near they stayed.
NEAREST_BONES, FULL_SAY, SHARPNESS = 3, 0.1, 8
BLUR = 0.008  # sqrt(area); finer detail keeps its shape
ROUNDS = 4


def keep_girth(rig: FittedRig, mesh: Mesh, points: Floats, weights: Floats, skin: Mask) -> Floats:
    """The mesh's unposed ``points``, each of the ``skin`` about as far from the nearest of its bones as it was.

    Skinning swings the crease of an armpit or an elbow round the joint, so that it balloons when the joint opens.
    """
    (whole, leaders), (posed, rest, central) = weld_seams(mesh), _find_axes(rig)
    bones = np.argpartition(-weights, min(NEAREST_BONES, weights.shape[1]) - 1, axis=1)[:, :NEAREST_BONES]
    says = np.minimum(np.take_along_axis(weights, bones, axis=1) / FULL_SAY, 1) * skin[:, None]
    girths = norm(_from_axes(mesh.vertices, posed[bones])) + 1e-300

    def find_steps(rows: Ints, places: Floats) -> Floats:
        spokes = _from_axes(places, rest[bones[rows]])
        growths = norm(spokes) / girths[rows]
        growths = (growths / growths.clip(1 / SWELLING, SWELLING)).clip(np.where(central[bones[rows]], 1, 0.5))
        shares = says[rows] * growths**-SHARPNESS
        return np.einsum("nk,nkj->nj", shares * (1 / growths - 1), spokes) / (shares.sum(axis=1)[:, None] + 1e-300)

    swollen = norm(find_steps(np.arange(len(points)), points)) > BLUR / 10 * np.sqrt(whole.area)
    if not (free := np.flatnonzero((whole.smooth(swollen * 1.0, 3) > 0) & skin)).size:
        return points
    masses, shifts = whole.vertex_areas / (BLUR**2 * whole.area) + 1e-9, np.zeros_like(points)
    system = (laplacian(len(points), whole.edges, np.clip(whole.cotangents, *WEIGHT_RANGE)) + diags(masses)).tocsr()
    factors = factorise(system[free][:, free])
    for _ in range(ROUNDS):
        shifts[free] += factors.solve(masses[free, None] * find_steps(free, points[free] + shifts[free]))
    return points + shifts[leaders]


def _find_axes(rig: FittedRig) -> tuple[Floats, Floats, Mask]:
    """The segment (b, 2, 3) that each bone's skin lies round, in the own pose and at rest, and whether it is central.

    A central one reaches on beyond its bone. A collar bone's skin is part of the trunk.
    """
    skinned, bones = rig.skinned, [*range(len(rig.motions))]
    for collar in (arm[0] for arm in find_arms(skinned) if has_collar(skinned, arm)):
        bones[collar] = skinned.tree[collar]
    heads, tails = rig.ends[bones], rig.ends[[*map(skinned.aim, bones)]]
    reaches = (central := np.array([*map(skinned.is_central, bones)]))[:, None] * (tails - heads)
    rest, motions = np.stack([heads - reaches, tails + reaches], axis=1), rig.motions[bones]
    return rest @ motions[:, :3, :3].swapaxes(1, 2) + motions[:, None, :3, 3], rest, central


def _from_axes(points: Floats, axes: Floats) -> Floats:
    """To each point (n, 3) from the nearest point of each of its segments (n, k, 2, 3)."""
    arms, spans = points[:, None] - axes[:, :, 0], axes[:, :, 1] - axes[:, :, 0]
    return arms - np.clip(dot(arms, spans) / (dot(spans, spans) + 1e-300), 0, 1)[..., None] * spans
