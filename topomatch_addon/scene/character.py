"""A or B: one mesh, or all the meshes of a character."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import bpy

Root: TypeAlias = bpy.types.Object | bpy.types.Collection
HOLDERS = {"ARMATURE", "EMPTY"}
OF_THE_STAGE = {"CAMERA", "EMPTY", "LIGHT", "LIGHT_PROBE", "SPEAKER"}  # no part of a character by mere company


@dataclass(frozen=True)
class Character:
    """The ``root`` is the mesh itself, or the armature, empty or collection that stands for the ``pieces``.

    A tool's result also lists its ``followers``, as ``followers_of`` finds them on the original.
    """

    root: Root
    pieces: tuple[bpy.types.Object, ...]
    followers: tuple[bpy.types.Object, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, root: Root, hidden: bool = False) -> "Character":
        """A mesh alone, or the meshes beneath any other root, by name. ``hidden`` ones count only if asked for."""
        if getattr(root, "type", None) == "MESH":
            return cls(root, (root,))
        shown = (item for item in meshes_beneath(root) if (hidden or item.visible_get()) and item.data.polygons)
        return cls(root, tuple(sorted(shown, key=lambda item: item.name)))

    @property
    def name(self) -> str:
        return str(self.root.name)

    @property
    def piece_names(self) -> dict[str, str]:
        """By their numbers, which are what the engine's messages call them."""
        return {str(k): item.name for k, item in enumerate(self.pieces)}

    @property
    def is_mesh(self) -> bool:
        return self.pieces == (self.root,)

    @property
    def armature(self) -> bpy.types.Object:
        """The one that moves the most pieces, or None."""
        found = Counter(item.find_armature() if self.is_mesh else armature_of(item) for item in self.pieces)
        return max(filter(None, found), key=found.__getitem__, default=None)

    def with_holders(self) -> set[bpy.types.Object]:
        """The pieces, their armatures, and all that these are parented to."""
        own = {*self.pieces, *filter(None, (item.find_armature() for item in self.pieces))}
        return own | {parent for item in own for parent in ancestors(item)}

    def overlaps(self, other: "Character") -> bool:
        return not set(self.pieces).isdisjoint(other.pieces)

    def was(self, pieces: tuple[bpy.types.Object, ...]) -> bool:
        """Whether these are its pieces, of which some may have been hidden since."""
        return set(self.pieces) <= set(pieces) <= ({self.root} if self.is_mesh else meshes_beneath(self.root))


def meshes_beneath(root: Root) -> set[bpy.types.Object]:
    """Children count, and so do the meshes that an armature deforms. The shapes that bones are drawn as do not."""
    if isinstance(root, bpy.types.Collection):
        below = set(root.all_objects)
    else:
        present = bpy.context.scene.objects  # a deleted piece keeps its parent until it leaves the file
        below = {item for item in present if item == root or root in ancestors(item)}
        below |= {item for item in present if item.type == "MESH" and item.find_armature() in below}
    widgets = {bone.custom_shape for item in below if item.pose for bone in item.pose.bones}
    return {item for item in below - widgets if item.type == "MESH"}


def followers_of(character: Character) -> tuple[bpy.types.Object, ...]:
    """What belongs to it but is not matched: curve hair, empties, lights, and the children of a single mesh.

    So does what hangs on an armature or empty that holds no other mesh. Hidden meshes do not count: hiding is how props
    are left out.
    """
    root, own, pieces = character.root, character.with_holders(), set(character.pieces)
    members = set(root.all_objects) if isinstance(root, bpy.types.Collection) else {root}
    above = filter(None, [character.armature, *(ancestors(root) if character.is_mesh else ())])
    sole = {each for each in above if pieces.issuperset(x for x in meshes_beneath(each) if x.visible_get())}
    tops, helpers = pieces | (members & own), helpers_of(own)

    def belongs(item: bpy.types.Object) -> bool:
        parents, is_worn = set(ancestors(item)), item.type not in OF_THE_STAGE or carrying_bone(item)
        return bool(parents & tops or (is_worn and (item in members or parents & sole)))

    below = filter(belongs, bpy.context.scene.objects)
    kept = (
        x
        for x in below
        if x not in own and x not in helpers and (x.type not in {"MESH", "ARMATURE"} or x.visible_get())
    )
    return tuple(sorted(kept, key=lambda item: item.name))


def helpers_of(items: Iterable[bpy.types.Object]) -> set[bpy.types.Object]:
    """What serves these objects and is made anew with them: mirror objects, and bones' shapes, targets and tips."""
    found = set()
    for item in items:
        found |= {modifier.mirror_object for modifier in item.modifiers if modifier.type == "MIRROR"}
        if item.pose:  # exporters mark the tip of each last bone with an empty
            found |= {x for x in item.children if x.type == "EMPTY" and x.name.startswith(f"{x.parent_bone}_end")}
        for bone in item.pose.bones if item.pose else ():
            found.add(bone.custom_shape)
            found |= {getattr(x, name, None) for x in bone.constraints for name in ("target", "pole_target")}
    return found - {None}


def linked_objects() -> set[bpy.types.Object]:
    """Those that are in any collection. ``users_collection`` searches the whole file for each object anew."""
    homes = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
    return {item for home in homes for item in home.objects}


def ancestors(item: bpy.types.Object) -> Iterator[bpy.types.Object]:
    while item := item.parent:
        yield item


def carrying_bone(item: bpy.types.Object) -> bpy.types.PoseBone:
    """The bone that a rigid piece such as a hat hangs on, itself or through its parents, or None."""
    for each in () if item.find_armature() else (item, *ancestors(item)):
        if each.parent_type == "BONE" and each.parent and each.parent.pose:
            return each.parent.pose.bones.get(each.parent_bone)
    return None


def armature_of(item: bpy.types.Object) -> bpy.types.Object:
    """The armature that deforms or carries a mesh, or None."""
    return item.find_armature() or ((bone := carrying_bone(item)) and bone.id_data)


def whole_of(item: bpy.types.Object, other: Character | None) -> Character | None:
    """The character that a mesh is one of several pieces of, if there is one that is apart from ``other``."""
    holders = [armature_of(item), *(each for each in ancestors(item) if each.type in HOLDERS)]
    for root in filter(None, [*holders, *(each for each in item.users_collection if not each.is_embedded_data)]):
        whole = Character.of(root)
        if item in whole.pieces and len(whole.pieces) > 1 and not (other and whole.overlaps(other)):
            return whole
    return None
