"""Notice, by their content, that objects have changed while a job ran."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeAlias

import bmesh
import bpy
import numpy as np

from ..jobs import rollback
from .character import armature_of
from .copies import applied_mesh, copy_of
from .digests import digest, digest_faces, digest_vertices
from .geometry import ATTRIBUTE_TYPES, displayed_mesh, read
from .inventory import is_internal

# By the word for it in a message: what tells one state of an object from another.
Aspects: TypeAlias = dict[str, Callable[[bpy.types.Object], Any]]

FIELDS = ATTRIBUTE_TYPES | {"INT16_2D": ("value", 2, np.int32), "FLOAT4X4": ("value", 16, np.float32)}
OF_THE_INTERFACE = ("show_expanded", "show_in_editmode", "show_on_cage", "is_active", "open_")  # a modifier's
ROUNDING = 1e-4  # of a rig's size; what entering and leaving Edit Mode may do to its bones


class Snapshot:
    """Some aspects of objects, as they are now. It holds no reference, so it outlasts undo and renaming."""

    def __init__(self, items: Iterable[bpy.types.Object], aspects: Aspects) -> None:
        bpy.context.view_layer.update()
        self._aspects, self._frame = aspects, _frame()
        self._states = {item.session_uid: [state_of(item) for state_of in aspects.values()] for item in items}

    def change(self) -> tuple[str, str] | None:
        """The name of an object that has changed, and in what. Objects that are gone do not count.

        What the timeline has moved is no change. The rest of the job's step then runs at the snapshot's frame.
        """
        bpy.context.view_layer.update()
        if (found := next(self._changes(), None)) and (frame := _frame()) != self._frame:
            rollback.afterwards(partial(_set_frame, *frame))
            _set_frame(*self._frame)
            found = next(self._changes(), None)
        return found

    def _changes(self) -> Iterator[tuple[str, str]]:
        for item in [item for item in bpy.data.objects if item.session_uid in self._states]:
            for (word, state_of), state in zip(self._aspects.items(), self._states[item.session_uid], strict=True):
                if not _is_same(state, state_of(item)):
                    yield item.name, word


def _frame() -> tuple[int, float]:
    return bpy.context.scene.frame_current, bpy.context.scene.frame_subframe


def _set_frame(frame: int, subframe: float) -> None:
    bpy.context.scene.frame_set(frame, subframe=subframe)


def _is_same(old: Any, new: Any) -> bool:
    """Arrays may differ by rounding."""
    if isinstance(old, np.ndarray):
        return old.shape == new.shape and np.allclose(old, new, 0, ROUNDING * np.abs(old).max(initial=0))
    return bool(old == new)


def _uid(block: bpy.types.ID | None) -> int:
    return block.session_uid if block else 0


def _points(mesh: bpy.types.Mesh) -> bytes:
    return digest(read(mesh.vertices, "co", 3, np.float32))


def _keys(item: bpy.types.Object) -> object:
    blocks = getattr(item.data.shape_keys, "key_blocks", ())
    return [(block.name, digest(read(block.data, "co", 3, np.float32))) for block in blocks]


def _weights(item: bpy.types.Object) -> object:
    if not item.vertex_groups:
        return None
    mesh = bmesh.new()  # which hands out weights several times faster
    mesh.from_mesh(item.data)
    layer = mesh.verts.layers.deform.verify()
    weights = hash(tuple(hash(frozenset(vertex[layer].items())) for vertex in mesh.verts))
    mesh.free()
    return [(group.name, group.lock_weight) for group in item.vertex_groups], weights


def _attributes(item: bpy.types.Object) -> object:
    """Not the selection and its like, nor those that are all zero, which Edit Mode adds and drops."""
    found: dict[str, object] = {}
    for each in item.data.attributes:
        if each.name == "position" or is_internal(each):
            continue
        if each.data_type not in FIELDS:
            found[each.name] = hash(tuple(str(getattr(entry, "value", "")) for entry in each.data))
        elif (values := read(each.data, *FIELDS[each.data_type])).any():
            found[each.name] = digest(values)
    return found


def _materials(item: bpy.types.Object) -> object:
    return [_uid(slot.material) for slot in item.material_slots]


def _modifiers(item: bpy.types.Object) -> object:
    return [
        (x.identifier, _plain(getattr(modifier, x.identifier)))
        for modifier in item.modifiers
        for x in modifier.bl_rna.properties
        if not (x.is_readonly or x.identifier.startswith(OF_THE_INTERFACE) or x.identifier == "name")
    ]


def _plain(value: Any) -> object:
    if isinstance(value, bpy.types.bpy_struct):
        return getattr(value, "session_uid", None)
    return value if value is None or isinstance(value, str | int | float | set) else np.array(value).tobytes()


def _sculpt(item: bpy.types.Object) -> object:
    """Python cannot read a Multires modifier's displacements, only the surface that they give."""
    if not any(modifier.type == "MULTIRES" and modifier.total_levels for modifier in item.modifiers):
        return None
    with rollback.temporary():
        stand_in = copy_of(item, "TopoMatch Sculpt", displayed=False)
        stand_in.animation_data_clear()
        stand_in.hide_viewport, stand_in.show_only_shape_key, stand_in.active_shape_key_index = False, True, 0
        for modifier in list(stand_in.modifiers):
            if modifier.type == "MULTIRES":
                modifier.show_viewport, modifier.levels = True, max(modifier.levels, modifier.sculpt_levels, 1)
                modifier.quality = 1  # far quicker, and as telling
            else:
                stand_in.modifiers.remove(modifier)
        return _points(applied_mesh(stand_in))


def _place(item: bpy.types.Object) -> object:
    return [(_uid(x), _uid(x.parent), _plain(x.matrix_world)) for x in (item, armature_of(item)) if x]


SHAPE: Aspects = {"faces": digest_faces, "vertices": digest_vertices}  # all that a match depends on
CONTENTS: Aspects = SHAPE | {
    "shape keys": _keys,
    "weights": _weights,
    "UVs or attributes": _attributes,
    "materials": _materials,
    "modifiers": _modifiers,
    "Multires sculpt": _sculpt,
    "place": _place,
}
DISPLAY: Aspects = {"pose": lambda item: _points(displayed_mesh(item))}
RIG: Aspects = {  # of an armature
    "bones": lambda item: [(x.name, x.parent and x.parent.name, x.use_deform) for x in item.data.bones],
    "rest pose": lambda item: np.array([[*np.ravel(x.matrix_local), x.length] for x in item.data.bones]),
}
