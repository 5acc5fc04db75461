"""The engine's human as objects: a mesh with materials and shape keys, and its armature."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..copies import new_collection
from ..geometry import Array, Shape, new_object
from ..painting import new_material
from ..transfer import layers
from ..transfer.armature import editing
from ..transfer.model import Layer
from .rigify import generated_rig

NAME = "Base Human"
MIXAMO_UNIT = 0.01  # metres; Blender imports Mixamo's armatures at this scale, and their actions count in it
KINDS = {"uv": "UV", "weight": "GROUP", "offset": "KEY"}


@dataclass(frozen=True, eq=False)
class Human:
    """The arrays of a model's file, and its ``layout``."""

    arrays: dict[str, Array]
    layout: dict[str, Any]

    @classmethod
    def load(cls, path: Path) -> "Human":
        with np.load(path) as stored:
            return cls(dict(stored), json.loads(str(stored["layout"])))

    @property
    def is_rigged(self) -> bool:
        return bool(self.layout["bones"])

    def add(self, place: Array, rig: str) -> bpy.types.Object:
        """Its mesh, standing at ``place`` in a new collection."""
        home, arrays = new_collection(NAME), self.arrays
        body = new_object(NAME, Shape(arrays["vertices"], arrays["corners"], arrays["sizes"], np.empty((0, 3))), home)
        given = [(entry, arrays[f"attribute_{k}"]) for k, entry in enumerate(self.layout["attributes"])]
        own = [
            Layer(KINDS[x["role"]], x["name"], x["domain"], x["role"], data) for x, data in given if x["role"] in KINDS
        ]
        names, slots = np.unique(next(data for x, data in given if x["name"] == "material"), return_inverse=True)
        layers.set_materials(body, [self._material(name) for name in names.tolist()])
        layers.write_layers(body, [*own, Layer("INT", "material_index", "face", "plain", slots)])
        for key in body.data.shape_keys.key_blocks:
            key.value = 0
        root = body
        if self.is_rigged:
            ends = zip(self.layout["bones"], arrays["heads"], arrays["tails"], arrays["rolls"], strict=True)
            bones = {name: (head, tail, roll) for name, head, tail, roll in ends}
            if rig == "rigify":
                root = generated_rig(f"{NAME} Rig", bones, home)
            else:
                root = _armature(bones, arrays["parents"], MIXAMO_UNIT if rig == "mixamo" else 1.0, home)
            body.parent = body.modifiers.new("Armature", "ARMATURE").object = root
            body.matrix_parent_inverse = root.matrix_basis.inverted()
        root.location = place
        bpy.context.view_layer.update()
        return body

    def _material(self, name: str) -> bpy.types.Material:
        if known := bpy.data.materials.get(f"{NAME} {name}"):
            return known
        values = next(x["gltf"]["pbrMetallicRoughness"] for x in self.layout["materials"] if x["name"] == name)
        material, shader = new_material(f"{NAME} {name}")
        material.diffuse_color = shader.inputs["Base Color"].default_value = values["baseColorFactor"]
        material.roughness = shader.inputs["Roughness"].default_value = values["roughnessFactor"]
        return material


def _armature(
    bones: dict[str, tuple[Array, Array, Array]], parents: Array, unit: float, home: bpy.types.Collection
) -> bpy.types.Object:
    rig = bpy.data.objects.new(f"{NAME} Rig", bpy.data.armatures.new(f"{NAME} Rig"))
    home.objects.link(rig)
    rig.show_in_front, rig.scale = True, (unit,) * 3
    with editing(rig) as edit_bones:
        made = [edit_bones.new(name) for name in bones]
        for bone, (head, tail, roll), parent in zip(made, bones.values(), parents, strict=True):
            bone.head, bone.tail, bone.parent = head / unit, tail / unit, made[parent] if parent >= 0 else None
            bone.align_roll(roll)
    return rig
