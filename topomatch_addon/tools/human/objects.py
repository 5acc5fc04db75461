"""The engine's human as objects: a mesh with materials and shape keys, and its armature."""

import bpy
import numpy as np

from ...exchange import Array, ModelFile
from ...meshes import layers
from ...meshes.model import Layer
from ...scene.copies import new_collection
from ...scene.geometry import Shape, new_object
from ...scene.materials import new_material
from ...scene.selecting import editing
from .rigify import generated_rig

NAME = "Base Human"
MIXAMO_UNIT = 0.01  # metres; Blender imports Mixamo's armatures at this scale, and their actions count in it
KINDS = {"uv": "UV", "weight": "GROUP", "offset": "KEY"}


def add_human(human: ModelFile, place: Array, rig: str) -> bpy.types.Object:
    """Its mesh, standing at ``place`` in a new collection."""
    home = new_collection(NAME)
    root = body = new_object(NAME, Shape.of_file(human), home)
    own = [Layer(KINDS[x.role], x.name, x.domain, x.role, x.values) for x in human.columns if x.role in KINDS]
    names, slots = np.unique(next(x.values for x in human.columns if x.name == "material"), return_inverse=True)
    layers.set_materials(body, [_material(human, name) for name in names.tolist()])
    body.active_material_index = int(np.bincount(slots).argmax())  # the skin
    layers.write_layers(body, [*own, Layer("INT", "material_index", "face", "plain", slots)])
    for key in getattr(body.data.shape_keys, "key_blocks", ()):
        key.value = 0
    if given := human.bones:
        ends = zip(given.names, given.heads, given.tails, given.rolls, strict=True)
        bones = {name: (head, tail, roll) for name, head, tail, roll in ends}
        if rig == "rigify":
            root = generated_rig(f"{NAME} Rig", bones, home)
        else:
            root = _armature(bones, given.parents, MIXAMO_UNIT if rig == "mixamo" else 1.0, home)
        body.parent = body.modifiers.new("Armature", "ARMATURE").object = root
        body.matrix_parent_inverse = root.matrix_basis.inverted()
    root.location = place
    bpy.context.view_layer.update()
    return body


def _material(human: ModelFile, name: str) -> bpy.types.Material:
    if known := bpy.data.materials.get(f"{NAME} {name}"):
        return known
    values = next(x["gltf"]["pbrMetallicRoughness"] for x in human.materials if x["name"] == name)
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
