"""Let what hangs on a character follow its new rig: curve hair, empties, lights, cameras and the like."""

from collections import Counter
from functools import cached_property, partial

import bpy
import numpy as np
from mathutils import Matrix
from mathutils.kdtree import KDTree

from ...exchange import Array, WarningRecord
from ...jobs import rollback, warn
from ...meshes.joined import unposing_of
from ...meshes.model import Model
from ...scene.character import Character, carrying_bone
from ...scene.geometry import read, transformed
from ...scene.inventory import inventory_of
from ...scene.spaces import inverse_of

REACH = 0.1  # of the character's size; what is farther from its skin sits on no bone
SAMPLES = 200  # of an object's points, that vote for its bone
SEVERAL_BONES = WarningRecord(
    "several_bones",
    "doubt",
    "$object lies on several bones, and follows only $names.",
    "To bend it, use Weights to Pieces on a mesh of it.",
)


class Skin:
    """The engine's rigged ``model`` where the character stood. If it was ``unposed``, that is its bones' other pose."""

    def __init__(self, model: Model, unposed: bool) -> None:
        assert model.bones
        self.names, self._model = model.bones.names, model
        self.poses = model.bones.other_pose if unposed else np.tile(np.eye(4), (len(self.names), 1, 1))
        self._centre, self._reach = (
            model.shape.vertices.mean(axis=0),
            REACH * np.ptp(model.shape.vertices, axis=0).max(),
        )

    @cached_property
    def _heaviest(self) -> Array:
        """Each vertex's bone."""
        count, numbers = len(self._model.shape.vertices), {name: k for k, name in enumerate(self.names)}
        bones, most = np.zeros(count, np.int64), np.zeros(count)
        for layer in (x for x in self._model.layers if x.kind == "GROUP" and x.name in numbers):
            bones[layer.values > most], most = numbers[layer.name], np.maximum(most, layer.values)
        return bones

    @cached_property
    def _tree(self) -> KDTree:
        stood = _move(self._model.shape.vertices, self.poses[self._heaviest])
        tree = KDTree(len(stood))
        for index, point in enumerate((stood - self._centre).tolist()):
            tree.insert(point, index)
        tree.balance()
        return tree

    def bones_at(self, points: Array) -> tuple[Array, Array]:
        """For each point the bone of the nearest vertex, and whether that is within reach."""
        found = [self._tree.find(point) for point in (points - self._centre).tolist()]
        return self._heaviest[[index for _, index, _ in found]], np.array([gap < self._reach for _, _, gap in found])


def places_of(character: Character) -> dict[bpy.types.Object, Array]:
    """Where each follower that hangs on no other stands (4, 4) on the character as it was matched."""
    followers, stay = set(character.followers), character.is_mesh and carrying_bone(character.pieces[0])
    return {
        item: (np.eye(4) if stay else unposing_of(item)) @ np.array(item.matrix_world, np.float64)
        for item in character.followers
        if item.parent not in followers
    }


def attach(places: dict[bpy.types.Object, Array], character: Character, rig: bpy.types.Object, skin: Skin) -> None:
    """Parent each to the bone that it sits on. What a piece deforms stays on that, and the rest on the rig."""
    if not places:
        return
    bpy.context.view_layer.update()
    pieces = set(character.pieces)
    deformers = {
        uid for item in pieces for path, x in inventory_of(item).items() if "modifiers" in path for uid in x.follows
    }
    for item, world in places.items():
        if getattr(item.data, "surface", None) in pieces and _clings(item):
            _unpose_strands(item, world, skin)
            set_parent(item, item.data.surface, world)
        elif cage := next(
            (x.target for x in item.modifiers if x.type == "SURFACE_DEFORM" and x.target in pieces), None
        ):
            set_parent(item, cage, world)
        elif item.session_uid in deformers or item.find_armature() or not (bone := _seat(item, world, rig, skin)):
            set_parent(item, rig, world)
        else:
            set_parent(item, rig, inverse_of(skin.poses[skin.names.index(bone)]) @ world, bone)


def set_parent(item: bpy.types.Object, parent: bpy.types.Object, world: Array, bone: str = "") -> None:
    """So that the object is at ``world`` while the parent is at rest. Its own channels stay, and with them its keys."""
    frame = np.array(parent.matrix_world, np.float64)
    if bone and not (seat := parent.data.bones[bone]).use_relative_parent:
        frame = frame @ np.array(seat.matrix_local @ Matrix.Translation((0, seat.length, 0)))
    inverse = Matrix((inverse_of(frame) @ world @ inverse_of(item.matrix_basis)).tolist())
    rollback.assign(item, "matrix_parent_inverse", inverse)  # first, so that a failure restores it last
    for name, value in (("parent_type", "OBJECT"), ("parent", parent), ("parent_bone", bone)):
        rollback.assign(item, name, value)
    item.parent_type, item.matrix_parent_inverse = "BONE" if bone else "OBJECT", inverse


def _seat(item: bpy.types.Object, world: Array, rig: bpy.types.Object, skin: Skin) -> str | None:
    """The name of the bone that it hung on before, or of the one that moves the skin beneath it."""
    if (old := carrying_bone(item)) and old.name in rig.data.bones and old.name in skin.names:
        return str(old.name)
    points = _roots(item)
    if not (old or len(points) or item.parent_type != "OBJECT" or item.matrix_local.translation.length):
        return None  # it marks the character's origin
    points = points[:: 1 + len(points) // SAMPLES] if len(points) else np.zeros((1, 3))
    bones, near = skin.bones_at(transformed(points, world))
    if not (votes := Counter(bones[near | bool(old)].tolist())):
        return None
    ((bone, count),) = votes.most_common(1)
    if count < votes.total() / 2:
        warn(SEVERAL_BONES.about(item.name, names=[skin.names[bone]]))
    return skin.names[bone] if skin.names[bone] in rig.data.bones else None


def _roots(item: bpy.types.Object) -> Array:
    """The points (n, 3) by which it is attached, in its own space: where its strands begin, or a mesh's vertices."""
    if item.type == "MESH":
        return read(item.data.vertices, "co", 3, np.float32)
    if item.type == "CURVES":
        return read(item.data.points, "position", 3, np.float32)[_starts(item.data)]
    splines = getattr(item.data, "splines", ())
    return np.array([point.co[:3] for x in splines for point in (x.bezier_points or x.points)[:1]]).reshape(-1, 3)


def _starts(hair: bpy.types.Curves) -> Array:
    return read(hair.curves, "first_point_index", 1, np.int32)


def _clings(item: bpy.types.Object) -> bool:
    """Whether its Geometry Nodes deform it with its surface."""
    trees = [x.node_group for x in item.modifiers if x.type == "NODES" and x.node_group]
    for tree in trees:
        trees += {x.node_tree for x in tree.nodes if x.type == "GROUP" and x.node_tree} - set(trees)
    return any(node.bl_idname == "GeometryNodeDeformCurvesOnSurface" for tree in trees for node in tree.nodes)


def _unpose_strands(item: bpy.types.Object, world: Array, skin: Skin) -> None:
    """Each strand goes with the bone at its root."""
    if np.allclose(skin.poses, np.eye(4)) or not len(item.data.points):
        return
    points, starts = transformed(read(item.data.points, "position", 3, np.float32), world), _starts(item.data)
    bones = np.repeat(skin.bones_at(points[starts])[0], np.diff(starts, append=len(points)))
    local = _move(points, (inverse_of(world) @ np.linalg.inv(skin.poses))[bones])
    rollback.on_success(partial(_set_points, item, local))


def _set_points(item: bpy.types.Object, points: Array) -> None:
    if item.data.users > 1 or item.data.library:
        item.data = item.data.copy()
    item.data.attributes["position"].data.foreach_set("vector", points.astype(np.float32).ravel())
    item.data.update_tag()


def _move(points: Array, motions: Array) -> Array:
    """Each point (n, 3) by its own motion (n, 4, 4)."""
    return np.einsum("nij,nj->ni", motions[:, :3, :3], points) + motions[:, :3, 3]
