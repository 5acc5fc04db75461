"""Make a glTF's joints those of a skeleton: its own, moved where they must be, or others in their place."""

import re
from collections import defaultdict

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.files.contents import describe_names
from topomatch.files.gltf.animation import (
    Copies,
    copy_animations,
    drop_channels,
    read_actions,
    read_animations,
    rebase_channels,
    write_actions,
)
from topomatch.files.gltf.builder import Builder, assign, copy_json
from topomatch.files.gltf.curves import Rest, moves
from topomatch.files.gltf.references import is_portable
from topomatch.files.gltf.scene import TRS, Scene
from topomatch.files.gltf.tree import is_far, set_parents, set_worlds
from topomatch.files.skeleton import Action, Skeleton

TRANSFORM = ("matrix", *TRS)
CONTENT = {"mesh", "camera", "extensions"}
_END = re.compile("end(_?[0-9]+)?$", re.IGNORECASE)  # the name of a node that only marks the tip of a bone


def is_own(scene: Scene, skeleton: Skeleton | None) -> bool:
    """Whether the skeleton was read from that scene's file, though it may have been changed since."""
    if skeleton is None or skeleton.document is None:
        return False
    return skeleton.document is scene.document or skeleton.document.json == scene.document.json


class Joints:
    """Writes a skeleton, or none, into a builder whose scene was ``old``. ``size`` is the model's.

    ``nodes`` are its bones'. ``moved`` says that they rest elsewhere than before. ``left`` is what the animations of
    the skeleton's ``home`` do to things that did not come with it.
    """

    def __init__(self, builder: Builder, old: Scene, skeleton: Skeleton | None, size: float) -> None:
        self._builder, self._old, self._size, own = builder, old, size, is_own(old, skeleton)
        self._parents, self._wanted = dict[int, int | None](), dict[int, Floats]()
        self._rests: dict[int, tuple[Rest, float]] = {}
        self._namesakes = {} if own else {name: node for node, name in old.bones.items()}
        self.nodes, self.left, self.moved = list[int](), Copies(), False
        self.home = old if own else Scene(skeleton.document) if skeleton and skeleton.document else None
        if not (skeleton or old.bones):
            return
        sources = _find_sources(self.home, skeleton) if skeleton else []
        copies = {k: k for k in range(len(old.order))} if own else self._graft(self.home) if self.home else {}
        if skeleton:
            self._place_bones(skeleton, sources, copies)
            self._place_carriers(skeleton, copies)
        replaced = old.bones.keys() - (self.nodes if own else ())
        unused = {copies[k] for k in self.home.bones} - set(self.nodes) if self.home else set()
        self._retire(replaced, unused, set(self.nodes) if own else {*self.nodes, *copies.values()} - unused)
        silenced = drop_channels(builder, replaced | builder.retired["nodes"])
        if not own:
            self._name_lost_actions(silenced, skeleton)
            if self.home:
                self.left = copy_animations(builder, self.home.document, copies, self.home.bones)
        self._settle(skeleton, own)

    def _graft(self, home: Scene) -> dict[int, int]:
        """Copy another file's joints, the nodes above them and the empty ones below. Returns the copy of each."""
        old, chosen, copies = self._old, home.with_ancestors(home.bones), dict[int, int]()
        taken, ancestors = {old.name(k) for k in old.order}, defaultdict(list)
        for k in old.with_ancestors(old.bones) - old.bones.keys():
            ancestors[old.name(k)].append(k)
        for k in home.order:
            node, parent = home.document.item("nodes", k), copies.get(home.parents.get(k, -1))
            if k not in chosen:
                hangs = parent is not None and home.bone_above(k) is not None and not node.keys() & CONTENT
                if not hangs or (home.name(k) in taken and not _END.search(home.name(k))):
                    continue
            entry = copy_json({key: node[key] for key in ("name", "extras", *TRANSFORM) if key in node})
            for name, extension in node.get("extensions", {}).items() if k in home.bones else ():
                if is_portable(name, extension):
                    entry.setdefault("extensions", {})[name] = extension
                else:
                    self._builder.lost.append(f"{name} of the source's bones")
            twins = (x for x in ancestors[home.name(k)] if old.parents.get(x) == parent and k not in home.bones)
            if (twin := next((x for x in twins if np.array_equal(old.world(x), home.world(k))), None)) is not None:
                ancestors[home.name(k)].remove(twin)
            copies[k] = self._add_node(entry, home.bones.get(k)) if twin is None else twin
            self._parents[copies[k]] = parent
        return copies

    def _add_node(self, entry: dict[str, object], bone: str | None = None) -> int:
        """Add a node, and return its index.

        A bone reuses the old node of its name, so references to that stay valid.
        """
        if (node := self._namesakes.pop(bone or "", None)) is None:
            self._builder.add_root(node := self._builder.add("nodes", entry))
        else:
            for key in TRANSFORM:
                assign(self._builder.item("nodes", node), key, None)
            self._builder.item("nodes", node).update(entry)
        return node

    def _place_bones(self, skeleton: Skeleton, sources: list[int | None], copies: dict[int, int]) -> None:
        """A joint keeps its scale and mirroring, and its parent unless its bone has another."""
        home, frames = self.home, skeleton.frames
        for name, source, frame in zip(skeleton.names, sources, frames, strict=True):
            self.nodes.append(node := self._add_node({"name": name}, name) if source is None else copies[source])
            self._wanted[node] = frame
            if home and source is not None:
                frame[:3, :3] = frame[:3, :3] @ home.frame(source)[:3, :3].T @ home.world(source)[:3, :3]
                self._builder.item("nodes", node).update({} if home.bones[source] == name else {"name": name})
        roots = (k for k in sources if home and k is not None and home.bone_above(home.parents.get(k)) is None)
        armature = copies.get(home.parents.get(next(roots, -1), -1)) if home else None
        for node, source, parent in zip(self.nodes, sources, skeleton.parents.tolist(), strict=True):
            if home and source is not None:
                above = home.bone_above(home.parents.get(source))
                if (None if above is None else copies[above]) == (self.nodes[parent] if parent >= 0 else None):
                    continue
            if parent < 0 and armature is None:
                armature = self._add_node({"name": "Armature"})
            self._parents[node] = self.nodes[parent] if parent >= 0 else armature

    def _place_carriers(self, skeleton: Skeleton, copies: dict[int, int]) -> None:
        """Place the animated nodes above the joints: their travel is scaled, and they turn about the new place."""
        if not (home := self.home) or skeleton.placed is None:
            return
        carriers = {k for k in home.with_ancestors(home.bones) if home.bone_above(k) is None}
        scale, paths = float(norm(skeleton.placed[:3, 0])), defaultdict(set)
        for node, track in (each for tracks in read_animations(home.document)[0].values() for each in tracks):
            if node in carriers and track.path in TRS and moves(track):
                paths[node].add(track.path)
        for node, moving in paths.items():
            world = self._wanted[copies[node]] = skeleton.placed @ home.world(node)
            world[:3, :3] /= scale
            world[:3, 3] = home.world(node)[:3, 3] if moving == {"translation"} else world[:3, 3]
            self._rests[copies[node]] = Rest(home, node), scale

    def _retire(self, replaced: set[int], unused: set[int], kept: set[int]) -> None:
        """The ``replaced`` joints go, with the nodes that only served them. What hung on them stays where it is."""
        old, gone, stranded = self._old, self._builder.retired["nodes"], []
        gone |= unused - old.bones.keys()
        reused = replaced & kept
        for k in reversed(old.order):
            node, children = old.document.item("nodes", k), old.document.item("nodes", k).get("children", ())
            emptied = children and "extras" not in node and all(x in gone or x in reused for x in children)
            is_tip = not children and old.parents.get(k) in replaced and _END.search(old.name(k))
            if k not in kept and not node.keys() & CONTENT and (k in replaced or emptied or is_tip):
                gone.add(k)
        hosts: dict[int, int | None] = {}
        for k in old.order:
            if k not in gone and k not in kept and ((parent := old.parents.get(k)) in gone or parent in replaced):
                self._parents[k] = host = old.inherit(parent, hosts, None, lambda above, x: above if x in gone else x)
                self._wanted[k], self._rests[k] = old.world(k).copy(), (Rest(old, k), 1.0)
                if host is not None and host in self._wanted:
                    self._wanted[k][:3, 3] += self._wanted[host][:3, 3] - old.world(host)[:3, 3]
                if old.bone_above(k) not in kept and "mesh" not in old.document.item("nodes", k):
                    stranded.append(old.name(k))
        self._builder.doubts.append(describe_names("nodes that hung on the old skeleton", stranded))

    def _name_lost_actions(self, silenced: list[str], skeleton: Skeleton | None) -> None:
        """Report the old skeleton's animations as lost, but for those that the new one has, alike in name and turns."""
        if silenced and skeleton:
            old = _list_turns(read_actions(self._old)[0], tuple(self._old.bones.values()))
            new = _list_turns(skeleton.actions, skeleton.names)
            silenced = [name for name in silenced if not _turns_agree(old.get(name), new.get(name))]
        self._builder.lost.append(describe_names("old skeleton's animations", silenced))

    def _settle(self, skeleton: Skeleton | None, own: bool) -> None:
        builder = self._builder
        if self._parents or builder.retired["nodes"]:
            set_parents(builder, self._parents)
        changed = set_worlds(builder, self._wanted, self._size)
        self.moved = bool(changed) or not own or bool(self._parents)
        if self.moved and self.nodes:
            self._hold_together()
        scene = Scene(builder)
        rebase_channels(builder, scene, {k: x for k, x in self._rests.items() if k in changed or x[1] != 1})
        if skeleton:
            write_actions(builder, scene, skeleton.actions, self.nodes)

    def _hold_together(self) -> None:
        """Put the joints under a new root node if they have several roots, or lie far from the origin.

        A skin needs one root. The root also takes the far offset, for which keyframes lack the precision.
        """
        scene, joints = Scene(self._builder), set(self.nodes)
        tops, root = dict.fromkeys(map(scene.top, self.nodes)), next(k for k in scene.order if k in joints)
        shift = scene.world(root)[:3, 3] - scene.world(scene.parents.get(root))[:3, 3]
        if (far := is_far(shift, self._size)) or len(tops) > 1:
            holder = self._add_node({"name": "Origin"} | ({"translation": shift.tolist()} if far else {}))
            set_parents(self._builder, dict.fromkeys(tops, holder))
            set_worlds(self._builder, self._wanted, self._size)


def _find_sources(home: Scene | None, skeleton: Skeleton) -> list[int | None]:
    """Each bone's joint in the file that it came from: by its name, or by its place if the bones were only renamed."""
    if home is None or (read := home.skeleton(1.0)) is None:
        return [None] * len(skeleton.names)
    if np.array_equal(read.parents, skeleton.parents) and set(read.names) != set(skeleton.names):
        return list(home.bones)
    joints = {name: node for node, name in home.bones.items()}
    return [joints.get(name) for name in skeleton.names]


def _list_turns(actions: tuple[Action, ...], bones: tuple[str, ...]) -> dict[str, dict[str, Floats]]:
    return {x.name: {bones[y.bone]: y.values for y in x.tracks if y.path == "rotation" and moves(y)} for x in actions}


def _turns_agree(old: dict[str, Floats] | None, new: dict[str, Floats] | None) -> bool:
    if not old or not new or old.keys() != new.keys():
        return False
    return all(x.shape == new[bone].shape and np.allclose(x, new[bone], atol=1e-4) for bone, x in old.items())
