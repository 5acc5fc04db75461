"""A glTF's animations as actions of its skeleton, and back."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm
from topomatch.errors import BadMeshError
from topomatch.files.gltf.builder import Builder
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.scene import Scene, local_matrix
from topomatch.files.skeleton import Action, Skeleton, Track


def read_actions(document: Document, scene: Scene) -> tuple[tuple[Action, ...], list[str]]:
    """What the animations do to bones, and the names of those that also do something else, or cannot be read."""
    actions, others = [], []
    for number, entry in enumerate(document.json.get("animations", ())):
        name = str(entry.get("name") or f"Animation {number}")
        try:
            tracks, whole = _tracks(document, scene, entry)
        except (BadMeshError, LookupError, TypeError, ValueError):  # the mesh is still of use
            tracks, whole = (), False
        actions += [Action(name, tracks)] if tracks else []
        others += [] if whole else [name]
    return tuple(actions), others


def _tracks(document: Document, scene: Scene, animation: dict[str, Any]) -> tuple[tuple[Track, ...], bool]:
    """Splines become lines. Also says whether the tracks are all that moves."""
    tracks, whole, bones = [], True, {node: k for k, node in enumerate(scene.bones)}
    for channel in animation["channels"]:
        node, path = channel["target"].get("node"), channel["target"]["path"]
        sampler = animation["samplers"][channel["sampler"]]
        times, values = document.array(sampler["input"]).ravel(), document.array(sampler["output"]).astype(float)
        values = values.reshape(len(times), 3, -1)[:, 1] if sampler.get("interpolation") == "CUBICSPLINE" else values
        values = np.asarray_chkfinite(values).reshape(len(times), -1)
        if node in bones and path in ("translation", "rotation", "scale"):
            values = _relative(path, values, local_matrix(document.item("nodes", node)), scene.world(node))
            tracks.append(Track(bones[node], path, times, values, sampler.get("interpolation") == "STEP"))
        else:
            whole &= not np.ptp(values, axis=0).any()
    return tuple(tracks), whole


def _relative(path: str, values: Floats, local: Floats, world: Floats) -> Floats:
    scales = norm(local[:3, :3].T)
    if path == "scale":
        return values / scales
    if path == "translation":
        return np.linalg.solve(local[:3, :3], (values - local[:3, 3]).T).T * norm(world[:3, :3].T)
    rest = Rotation.from_matrix(local[:3, :3] / scales * np.sign(np.linalg.det(local)))
    return (rest.inv() * Rotation.from_quat(values)).as_quat()


def write_actions(builder: Builder, skeleton: Skeleton, joints: list[int]) -> None:
    """``joints`` are the bones' nodes."""
    rests = skeleton.in_parents(skeleton.frames)
    for action in skeleton.actions:
        samplers, channels, inputs = list[object](), [], dict[bytes, int]()
        for track in action.tracks:
            values, rest = track.values, rests[track.bone]
            if track.path == "translation":
                values = values @ rest[:3, :3].T + rest[:3, 3]
            elif track.path == "rotation":
                values = (Rotation.from_matrix(rest[:3, :3]) * Rotation.from_quat(values)).as_quat()
            if (times := track.times.tobytes()) not in inputs:
                inputs[times] = builder.accessor(track.times, target=None, bounds=True)
            channels.append({"sampler": len(samplers), "target": {"node": joints[track.bone], "path": track.path}})
            output, kind = builder.accessor(values, target=None), "STEP" if track.stepped else "LINEAR"
            samplers.append({"input": inputs[times], "output": output, "interpolation": kind})
        builder.add("animations", {"name": action.name, "samplers": samplers, "channels": channels})
