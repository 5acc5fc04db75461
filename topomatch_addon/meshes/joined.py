"""A character's pieces as the one mesh that the engine sees, and the way back from that to each piece."""

from collections.abc import Callable
from dataclasses import replace

import bpy
import numpy as np

from ..exchange import Array, MatchSide, WarningRecord
from ..jobs import warn
from ..scene.character import Character, carrying_bone
from ..scene.geometry import Shape, transformed
from ..scene.spaces import inverse_of
from . import layers
from .model import Layer
from .subject import Subject, is_half
from .whole import mirrored_wholes

NO_SUCH_GROUP = WarningRecord(
    "no_such_group",
    "note",
    "$object has no vertex group $names to ignore.",
    "Pick another in the Match Options, or clear it.",
)
MIXED_KINDS = WarningRecord(
    "not_carried",
    "note",
    "$names of $object was left out, since other pieces hold another kind of data in it.",
    "Rename it.",
)


class Joined:
    """Make and read it within ``rollback.temporary``, like its ``subjects``.

    A piece that hangs on a bone follows the pose even when the others are read at rest. Its entry of ``unposings`` is
    the motion (4, 4) that takes it to its place in ``rest_shape``, and that of ``placings`` takes it to ``shape``.
    """

    def __init__(self, character: Character, displayed: bool, mirrored: bool = True) -> None:
        self.character = character
        wholes = mirrored_wholes([item for item in character.pieces if mirrored and not displayed and is_half(item)])
        self.subjects = [Subject(item, displayed, mirrored, whole=wholes.get(item)) for item in character.pieces]
        self.remeshed = any(subject.remeshed for subject in self.subjects)
        if self.remeshed:  # then the whole has no rest shape
            self.subjects = [Subject(item, displayed, remeshed=True) for item in character.pieces]
        stay = self.remeshed or character.is_mesh
        self.unposings = [np.eye(4) if stay else unposing_of(item) for item in character.pieces]
        self.placings = [np.eye(4) if displayed else motion for motion in self.unposings]
        self.rest_shape = Shape.joined(
            [
                replace(subject.rest_shape, vertices=transformed(subject.rest_shape.vertices, motion))
                for subject, motion in zip(self.subjects, self.unposings, strict=True)
            ]
        )
        self.shape = Shape.joined([subject.shape for subject in self.subjects]) if displayed else self.rest_shape

    @classmethod
    def as_matched(cls, character: Character, displayed: bool, side: MatchSide) -> "Joined":
        """For a side of a stored match, which may be older than a Mirror modifier."""
        own = cls(character, displayed, mirrored=False)
        return own if own.fits(side) else cls(character, displayed)

    def fits(self, side: MatchSide) -> bool:
        return len(self.shape.vertices) == len(side.vertices) and self.shape.corners_of(side.faces) is not None

    def starts(self, domain: str) -> Array:
        """Where each piece's values begin in a layer of that domain, and where the last one's end."""
        return np.cumsum([0, *(subject.shape.count(domain) for subject in self.subjects)])

    def piece_of(self, domain: str) -> Array:
        return np.repeat(np.arange(len(self.subjects)), np.diff(self.starts(domain)))

    def members(self, group_name: str) -> Array:
        """The vertices that weigh at least a half in any piece's vertex group of that name."""
        if group_name and not any(group_name in item.vertex_groups for item in self.character.pieces):
            warn(NO_SUCH_GROUP.about(self.character.name, names=[group_name]))
        starts = zip(self.subjects, self.starts("point"), strict=False)
        return np.concatenate([start + subject.members(group_name) for subject, start in starts])

    def material_layer(self) -> Layer:
        """Each face's number in ``materials_of`` the character."""
        if len(self.subjects) == 1:
            return layers.material_layer(self.subjects[0].mesh)
        materials = {material: k for k, material in enumerate(materials_of(self.character))}

        def numbered(subject: Subject) -> list[Layer]:
            own, slots = layers.material_layer(subject.mesh), [slot.material for slot in subject.item.material_slots]
            numbers = np.array([materials[material] for material in slots or [None]], np.int32)
            return [replace(own, values=numbers.take(own.values, mode="clip"))]

        return self.layers(numbered)[0]

    def layers(self, read: Callable[[Subject], list[Layer]]) -> list[Layer]:
        """What ``read`` gives for the pieces, joined by name."""
        found = [
            {layer.identity: layer.turned(motion) for layer in read(subject)}
            for subject, motion in zip(self.subjects, self.unposings, strict=True)
        ]
        firsts: dict[tuple[str, str], Layer] = {}
        for identity, layer in (entry for each in found for entry in each.items()):
            firsts.setdefault(identity, layer)
        return [
            replace(first, values=np.concatenate([_values(first, *x) for x in zip(found, self.subjects, strict=True)]))
            for first in firsts.values()
        ]

    def split(self, joined: list[Layer]) -> list[list[Layer]]:
        """For each piece, its part of the layers."""
        starts = {domain: self.starts(domain) for domain in layers.DOMAINS.values()}
        return [
            [replace(layer, values=layer.values[slice(*starts[layer.domain][k : k + 2])]) for layer in joined]
            for k in range(len(self.subjects))
        ]

    def split_points(self, points: Array) -> list[Array]:
        return np.split(points, self.starts("point")[1:-1])


def materials_of(character: Character) -> list[bpy.types.Material]:
    """A mesh's slots, or the distinct materials of several pieces, where None is no material."""
    slots = [[slot.material for slot in item.material_slots] for item in character.pieces]
    if len(slots) == 1 or not any(slots):
        return slots[0]
    return list(dict.fromkeys(material for each in slots for material in each or [None]))


def unposing_of(item: bpy.types.Object) -> Array:
    """The motion (4, 4) that takes what hangs on a bone to its place in the rest pose."""
    if not (bone := carrying_bone(item)):
        return np.eye(4)
    world = np.array(bone.id_data.matrix_world, np.float64)
    return world @ np.array(bone.bone.matrix_local) @ inverse_of(bone.matrix) @ inverse_of(world)


def _form(layer: Layer) -> tuple[object, ...]:
    return layer.domain, layer.values.shape[1:], layer.values.dtype


def _values(first: Layer, own: dict[tuple[str, str], Layer], subject: Subject) -> Array:
    """One piece's part of a layer. In place of a UV map that it lacks stands the one that it renders with."""
    layer = own.get(first.identity) or next((x for x in own.values() if x.kind == first.kind == "UV"), None)
    if layer and _form(layer) == _form(first):
        return layer.values
    if layer:
        warn(MIXED_KINDS.about(subject.item.name, names=[first.name]))
    shape = subject.shape.count(first.domain), *first.values.shape[1:]
    return np.full(shape, first.kind.endswith("COLOR"), first.values.dtype)  # white, or nothing
