"""Read both bodies and the pieces for Fit Pieces to B, and put the fitted pieces on B."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import bpy
import numpy as np
from mathutils import Matrix

from ...exchange import MatchSide, WarningRecord
from ...jobs import UserError, rollback, warn
from ...meshes import layers, settings
from ...meshes.joined import Joined
from ...meshes.model import Layer, Model
from ...meshes.normals import staying_smooth
from ...meshes.subject import Subject
from ...meshes.weights import Groups, remove_groups
from ...meshes.whole import mirrored_wholes
from ...scene import mirror
from ...scene.character import Character, armature_of
from ...scene.copies import release
from ...scene.geometry import set_rest_points, transformed
from ...scene.selecting import check_enabled
from ...scene.spaces import to_local
from ..pair import A, B, Pair
from ..rig import binding
from ..rig.armature import bones_of

MIX = "\tmix"  # the layer of what the pieces' shape keys add as they are set; no key has this name
MIRROR_APPLIED = WarningRecord(
    "mirror_applied",
    "note",
    "The Mirror modifier of $object was applied, so that it fits both sides.",
    "From now on, edit both.",
)


@dataclass(frozen=True, eq=False)
class Fitting:
    """The engine's ``models`` by role, and the pieces' ``matrices`` at rest. Halves ``stay_mirrored`` if B is."""

    models: dict[str, Model]
    worn: Joined
    matrices: list[Matrix]
    groups: Groups
    stay_mirrored: bool

    @classmethod
    def of(cls, pair: Pair, pieces: Character) -> "Fitting":
        """A rigged B is read at rest, so that its rig poses the pieces. So is A, if its pieces follow its rig."""
        displayed, armature = pair.as_displayed, pair[B].armature
        check_enabled(*pair[A].pieces, *pair[B].pieces)
        with rollback.temporary(), _at_rest({armature, *map(armature_of, pieces.pieces)} - {None}):
            a, b = (_as_matched(pair[side], displayed, pair.match[side]) for side in (A, B))
            worn = Joined(pieces, displayed=False)
            matrices = [item.matrix_world.copy() for item in pieces.pieces]
            keys = worn.layers(lambda piece: [*piece.keys, _mix(piece, displayed)])
            groups = Groups.of(b, worn, armature is not None, None)
            weights = [layer for layer in groups.given if layer.role == "weight" and armature]
            shape = replace(worn.shape, vertices=worn.shape.vertices + next(x.values for x in keys if x.name == MIX))
            models = {
                "source": Model(a.shape),
                "target": Model(b.shape, weights, bones_of(b) if weights else None),
                "pieces": Model(shape, keys, objects=worn.piece_of("face")),
            }
        return cls(models, worn, matrices, groups, any(piece.half for piece in b.subjects))

    def put_on(self, items: list[bpy.types.Object], fitted: Model, b: Character) -> None:
        """Give the pieces, or their copies, the fitted shape. They leave A's rig for B's, and take B's origin."""
        basis = fitted.shape.vertices - next(layer.values for layer in fitted.layers if layer.name == MIX)
        shapes = zip(self.worn.split_points(basis), self.worn.split(fitted.layers), strict=True)
        replaced = self.groups.stale | {layer.name for layer in self.models["target"].layers} if fitted.bones else set()
        halves = [item for item, piece in zip(items, self.worn.subjects, strict=True) if piece.half]
        mirror.attach_planes(halves if self.stay_mirrored else ())
        wholes = mirrored_wholes([] if self.stay_mirrored else halves)
        armature = b.armature if fitted.bones else None
        example = next((x for x in b.pieces if x.find_armature() == armature), b.pieces[0])
        for item, piece, rest, (points, own) in zip(items, self.worn.subjects, self.matrices, shapes, strict=True):
            had = getattr(item.data.shape_keys, "key_blocks", ())
            own = [layer for layer in own if (layer.name in had if layer.kind == "KEY" else layer.values.any())]
            matrix = rest.copy()
            matrix.translation = getattr(b.root, "matrix_world", b.pieces[0].matrix_world).translation
            if piece.half and self.stay_mirrored:
                motion, points = piece.half.of_pose(piece.rest_shape.vertices, points)
                own = piece.own([layer.turned(np.linalg.inv(motion)) for layer in own])
                matrix, points = Matrix(motion.tolist()) @ rest, transformed(points, motion)
            elif piece.half:
                _make_whole(item, wholes[item][0], piece.keys)
            with staying_smooth(item.data):
                set_rest_points(item.data, to_local(points, matrix))
            remove_groups(item, replaced)
            layers.write_layers(item, [x.turned(np.array(item.matrix_world @ rest.inverted_safe())) for x in own])
            rollback.on_success(partial(_hand_over, item, matrix, example, armature))


def _as_matched(side: Character, displayed: bool, matched: MatchSide) -> Joined:
    joined = Joined.as_matched(side, displayed, matched)
    if not joined.fits(matched):
        raise UserError(
            f"“{side.name}” has other vertices or faces at rest than when it was matched. "
            "Apply any modifier that remeshes it, and match again."
        )
    return joined


@contextmanager
def _at_rest(armatures: set[bpy.types.Object]) -> Iterator[None]:
    posed = {item.data for item in armatures if item.data.pose_position == "POSE"}

    def set_position(position: str) -> None:
        for data in posed:
            data.pose_position = position
        bpy.context.view_layer.update()

    set_position("REST")
    try:
        yield
    finally:
        set_position("POSE")


def _mix(piece: Subject, displayed: bool) -> Layer:
    """Pieces that follow the keys of a body that was matched as displayed lie on it only with theirs applied."""
    total, keys = np.zeros((len(piece.shape.vertices), 3), np.float32), {key.name: key.values for key in piece.keys}
    if displayed and keys:
        for block in piece.item.data.shape_keys.key_blocks[1:]:
            total += block.value * (not block.mute) * (keys[block.name] - keys.get(block.relative_key.name, 0))
    return Layer("KEY", MIX, "point", "offset", total)


def _make_whole(item: bpy.types.Object, whole: bpy.types.Mesh, keys: list[Layer]) -> None:
    """Apply the Mirror modifiers."""
    half, item.data = item.data, whole
    layers.write_layers(item, keys)
    settings.copy_mesh_settings(half, item.data)
    if keys:
        settings.copy_key_settings(half.shape_keys, item.data.shape_keys, {})
    for modifier in {plane.modifier.name: plane.modifier for plane in mirror.planes_of(item)}.values():
        rollback.on_success(partial(item.modifiers.remove, modifier))
    rollback.discard(half, item.data)
    warn(MIRROR_APPLIED.about(item.name))


def _hand_over(item: bpy.types.Object, matrix: Matrix, example: bpy.types.Object, armature: bpy.types.Object) -> None:
    old = armature_of(item)
    release(item, matrix)
    if armature:
        binding.bind(item, example, armature, np.array(matrix, np.float64), old)
