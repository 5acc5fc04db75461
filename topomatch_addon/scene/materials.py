"""New materials."""

import bpy


def new_material(name: str) -> tuple[bpy.types.Material, bpy.types.Node]:
    """A material and its Principled shader."""
    material = bpy.data.materials.new(name)
    if material.node_tree is None:  # before Blender 5.0
        material.use_nodes = True
    return material, next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
