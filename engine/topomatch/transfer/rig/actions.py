"""Actions for a fitted skeleton."""

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm
from topomatch.files.skeleton import Action, Skeleton, Track, quaternion_product

OWN_POSE = "Own Pose"
AT_REST = {"translation": np.zeros((1, 3)), "rotation": np.array([[0.0, 0, 0, 1]])}


def retarget_actions(fitted: Skeleton, motions: Floats) -> tuple[Action, ...]:
    """The source's actions, made to start from the pose of ``motions`` (b, 4, 4), with their translations scaled."""
    bases, scale = _bases(fitted, motions), 1.0 if fitted.placed is None else norm(fitted.placed[:3, 0])
    moved = np.flatnonzero(np.abs(bases - np.eye(4)).max(axis=(1, 2)) > 1e-6).tolist()
    turns = [quaternion_product(each) for each in Rotation.from_matrix(bases[:, :3, :3]).as_quat(canonical=True)]

    def correct(track: Track) -> Track:
        turn, shift = bases[track.bone, :3, :3], bases[track.bone, :3, 3]
        if track.path == "rotation":
            return track.transform(turns[track.bone])
        return track.transform(scale * turn, shift) if track.path == "translation" else track

    def complete(action: Action) -> list[Track]:
        keyed = {(track.bone, track.path) for track in action.tracks}
        still = ((bone, path) for bone in moved for path in AT_REST if (bone, path) not in keyed)
        return [*action.tracks, *(Track(bone, path, np.zeros(1), AT_REST[path]) for bone, path in still)]

    return tuple(Action(action.name, tuple(map(correct, complete(action)))) for action in fitted.actions)


def own_pose(fitted: Skeleton) -> Action:
    """The skeleton's other pose, as one frame."""
    bases = _bases(fitted, np.asarray(fitted.other_pose))
    values = {"translation": bases[:, :3, 3], "rotation": Rotation.from_matrix(bases[:, :3, :3]).as_quat()}
    tracks = (Track(k, path, np.zeros(1), own[k, None]) for k in range(len(bases)) for path, own in values.items())
    return Action(OWN_POSE, tuple(tracks))


def _bases(skeleton: Skeleton, motions: Floats) -> Floats:
    """Each bone's pose (b, 4, 4) relative to its rest, once all have made their motions."""
    frames = skeleton.frames
    return np.linalg.inv(skeleton.in_parents(frames)) @ skeleton.in_parents(motions @ frames)
