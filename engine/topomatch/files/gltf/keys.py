"""Which shape keys each of a glTF's meshes has: their order, names, default weights and animations."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from topomatch.files.contents import describe_names
from topomatch.files.gltf.animation import Copies
from topomatch.files.gltf.builder import Builder, assign
from topomatch.files.gltf.curves import Channel, add_track, find_target, list_channels, read_track, write_track
from topomatch.files.gltf.primitives import label_keys
from topomatch.files.gltf.scene import Scene
from topomatch.files.gltf.split import Object
from topomatch.files.model import Attribute, Model
from topomatch.files.names import unique_names
from topomatch.files.skeleton import Track


class Keys:
    """Writes the keys of ``model``, whose file was first ``read`` as another model.

    If the model is one ``whole`` object, that gets every key, even those that move nothing.
    """

    def __init__(self, builder: Builder, read: Model, model: Model, whole: bool) -> None:
        self._builder, self._whole = builder, whole
        self._keys = {key.name: key for key in model.with_role("offset")}
        self._ranks = {name: k for k, name in enumerate(self._keys)}
        self._removed = {key.name for key in read.with_role("offset")} - self._keys.keys()
        self._weights, self._channels = dict[int, dict[str, float]](), defaultdict[int | None, list[Channel]](list)
        for animation, channel in list_channels(builder):
            node, path = find_target(channel)
            self._channels[node] += [(animation, channel)] * (path == "weights")

    def choose(self, item: Object) -> dict[str, Attribute]:
        """The object's keys: those that it had, which keep their numbers, and then the others that move it."""
        old = {name: key for each in item.olds for name, key in each.part.keys.items() if name not in self._removed}
        moving = {name for piece in item.pieces for name in piece.part.keys if name in self._ranks}
        names = [*old, *(self._keys if self._whole else sorted(moving, key=self._ranks.__getitem__))]
        return {name: self._keys.get(name) or old[name] for name in names}

    def label(self, item: Object, node: int, mesh: dict[str, Any], keys: dict[str, Attribute]) -> None:
        """Give the object's ``mesh``, the ``node`` that now shows it and their animations these keys."""
        old, entry = item.olds[0].part.keys if item.olds else {}, self._builder.item("nodes", node)
        self._weights[node] = weights = {name: float(key.applied) for name, key in keys.items()}
        if list(weights.items()) != [(name, key.applied) for name, key in old.items()] or node != item.node:
            assign(mesh, "weights", list(weights.values()))
            assign(entry, "weights", list(weights.values()) if "weights" in entry else None)
        if list(old) != list(keys) and isinstance(extras := mesh.get("extras", {}), dict):
            labels = dict(zip(old, label_keys(mesh, item.olds[0].entry), strict=True)) if item.olds else {}
            assign(extras, "targetNames", [labels.get(name, name) for name in keys])
            assign(mesh, "extras", extras)
        if item.node is None:
            return
        if list(old) != list(keys)[: len(old)]:
            self._builder.altered["nodes"].add(item.node)
            self._builder.altered["meshes"].add(self._builder.original.item("nodes", item.node)["mesh"])
        if not keys:
            self.silence(item.node)
        for animation, channel in self._channels[item.node] if keys else ():
            if node != item.node:
                channel["target"] = {"node": node, "path": "weights"}
            if list(old) != list(keys):
                track = _reorder(read_track(self._builder, animation, channel), list(old), weights)
                write_track(self._builder, animation, channel, track)

    def silence(self, node: int) -> None:
        """Remove the samplers of the channels that drive the node's keys, so that these channels are dropped."""
        for _, channel in self._channels[node]:
            channel["sampler"] = None

    def animate(self, home: Scene, left: Copies) -> None:
        """Let the animations that came with a skeleton drive the keys here that are named as those of its ``home``."""
        owners, partial, taken = defaultdict(list), [], dict[int, set[int | None]]()
        for node, own in self._weights.items():
            for name in own:
                owners[name].append(node)
        for animation, source, track in left:
            names, missed = _name_columns(home, source, track), True
            if moving := [name for name, column in zip(names, track.values.T, strict=False) if np.ptp(column) > 0]:
                if id(animation) not in taken:
                    targets = map(find_target, animation["channels"])
                    taken[id(animation)] = {node for node, path in targets if path == "weights"}
                nodes, busy = {node for name in moving for node in owners[name]}, taken[id(animation)]
                missed = not (all(owners[name] for name in moving) and nodes.isdisjoint(busy))
                for node in sorted(nodes - busy):
                    add_track(self._builder, animation, node, _reorder(track, names, self._weights[node]))
                busy |= nodes
            partial += [animation.get("name", "")] * missed
        self._builder.lost.append(
            describe_names("source's animations of other things than bones", dict.fromkeys(partial))
        )


def _name_columns(scene: Scene, node: int | None, track: Track) -> list[str]:
    """The keys that a track drives, if it drives any."""
    if node is None or track.path != "weights" or "mesh" not in scene.nodes.get(node, ()):
        return []
    mesh = scene.document.item("meshes", scene.nodes[node]["mesh"])
    return unique_names(label_keys(mesh, mesh["primitives"][0]))


def _reorder(track: Track, names: list[str], keys: dict[str, float]) -> Track:
    """A track of the morph targets with these ``names``, for other ``keys``. New ones stay at their default weight."""
    columns = {name: k for k, name in enumerate(names[: track.values.shape[1]])}
    sources, known = np.array([columns.get(name, 0) for name in keys]), np.array([name in columns for name in keys])
    slopes = None if track.slopes is None else track.slopes[..., sources] * known
    return replace(track, values=np.where(known, track.values[:, sources], list(keys.values())), slopes=slopes)
