"""Work out a fitted rig's ``Footing``, and apply it to a skeleton's actions."""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm
from topomatch.files.skeleton import Action, Track
from topomatch.mesh.rotations import nearest_rotations
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.stance import Foot, find_feet, hull_of
from topomatch_exchange.footing import Footing

RATE, MOST_ADDED = 30, 600  # keys a second that a corrected action has at least, up to so many in all
SOLE_POINTS = 80


def plan_footing(skinned: SkinnedMesh, ends: Floats, feet: dict[int, Foot], placed: Floats) -> Footing:
    """For the fitted ``ends`` and the target's ``feet``, both at rest. ``placed`` takes the source's world there."""
    given, own = skinned.skeleton, find_feet(skinned, skinned.mesh, skinned.weights)
    ankles = [ankle for ankle in feet if ankle in own and skinned.legs[ankle]]
    loose = [bone for bone, carrier in skinned.tree.items() if carrier >= 0 and not skinned.ancestors[bone, carrier]]
    linked = skinned.below[:, [skinned.hips, *loose]].max(axis=1) | skinned.below[ankles].any(axis=0)
    linked = skinned.below[:, linked].max(axis=1)
    bones = np.flatnonzero(linked | skinned.ancestors[linked].any(axis=0))
    bones = bones[np.argsort(skinned.ancestors[bones].sum(axis=1), kind="stable")]
    rows = np.full(len(linked) + 1, -1)
    rows[bones] = np.arange(len(bones))

    deforming = np.tile(skinned.deforms, 2)

    def take_back(points: Floats) -> Floats:
        return (points - placed[:3, 3]) / placed[0, 0]

    def list_sole(points: Floats, foot: Foot) -> Floats:
        outer = hull_of(points).vertices
        kept = np.r_[outer[:: 1 + len(outer) // SOLE_POINTS], points[:, given.up].argmin()]
        return np.c_[points, rows[foot.bones]][kept]

    growth = np.ptp(take_back(ends)[deforming, given.up]) / np.ptp(skinned.ends[deforming, given.up])
    return Footing(
        [given.names[bone] for bone in bones],
        rows[given.parents[bones]].tolist(),
        given.frames[bones],
        take_back(ends[bones]),
        rows[np.array([link for link in skinned.tree.items() if linked[link[0]]])].tolist(),
        [rows[[*skinned.legs[ankle][::-1], ankle]].tolist() for ankle in ankles],
        [list_sole(own[ankle].points, own[ankle]) for ankle in ankles],
        [list_sole(take_back(feet[ankle].points), feet[ankle]) for ankle in ankles],
        given.up,
        skinned.heights[0],
        float(np.ptp(skinned.heights) * min(1, growth)),
    )


def plant_feet(action: Action, footing: Footing, names: tuple[str, ...]) -> Action:
    """The action with new tracks for the bones that have to move otherwise. ``names`` are its skeleton's."""
    bones = [names.index(name) for name in footing.names]
    tracks = {(track.bone, track.path): track for track in action.tracks}
    if not (own := [track for track in action.tracks if track.bone in bones]):
        return action
    times = np.unique(np.concatenate([track.times for track in own]))
    if (count := min(int(RATE * np.ptp(times)), MOST_ADDED)) > 2 * len(times):
        times = np.union1d(times, np.linspace(times[0], times[-1], count + 1).astype(np.float32))
    for row, basis in footing.correct(action.sample(bones, times)).items():
        turns = Rotation.from_matrix(nearest_rotations(basis[:, :3, :3].copy())).as_quat()
        turns[1:] *= np.cumprod(np.where(norm(np.diff(turns, axis=0)) > np.sqrt(2), -1, 1))[:, None]
        for path, values in (("translation", basis[:, :3, 3]), ("rotation", turns)):
            tracks[bones[row], path] = Track(bones[row], path, times, values)
    return Action(action.name, tuple(tracks.values()))
