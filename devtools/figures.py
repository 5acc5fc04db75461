"""Made-up figures for the demo and the manual's pictures: scans and generated figures, made of the built-in human."""

from typing import Any

import numpy as np

# The directions of bones, parents first. The man faces -Y.
SCANNED = {
    "upperarm_l": (0.74, 0.15, -0.65), "lowerarm_l": (-0.68, -0.2, -0.7), "hand_l": (-0.2, -0.25, -0.95),
    "upperarm_r": (-0.42, 0, -0.9), "lowerarm_r": (-0.3, -0.3, -0.9),
}  # fmt: skip
GREETING = {
    "upperarm_l": (0.7, -0.35, -0.6), "lowerarm_l": (0.55, -0.6, 0.6),
    "upperarm_r": (-0.35, 0.2, -0.9), "lowerarm_r": (-0.25, -0.45, -0.85),
    "thigh_r": (-0.15, -0.6, -0.8), "calf_r": (0, 0.45, -0.9), "thigh_l": (0.03, 0, -1), "calf_l": (0.02, 0.05, -1),
}  # fmt: skip
SKIN, SHIRT, TROUSERS, DARK = (0.5, 0.3, 0.2), (0.45, 0.07, 0.05), (0.04, 0.08, 0.2), (0.035, 0.02, 0.012)  # linear
STEEL, WOOD = (0.55, 0.57, 0.6), (0.22, 0.1, 0.03)
ARMED = {
    "upperarm_l": (0.5, 0, -0.85), "lowerarm_l": (0.45, -0.6, -0.5),
    "upperarm_r": (-0.6, 0, -0.8), "lowerarm_r": (-0.5, -0.8, -0.1),
    "thigh_l": (0.2, -0.2, -1), "calf_l": (0.1, 0.1, -1),
}  # fmt: skip
VOXEL = 0.005  # metres


def painted(rest: Any) -> Any:
    """The colours (n, 4) of the man's clothes and hair, at places on his body in its A-pose."""
    (x, y, z), colours = rest.T, np.tile([*SKIN, 1], (len(rest), 1))
    for colour, depth in (
        (SHIRT, np.minimum(1.44 + 0.5 * abs(x) + 0.3 * y - z, np.where(abs(x) < 0.2, 1, z - 0.98 - abs(x)))),
        (TROUSERS, np.minimum(1 - z, 0.3 - abs(x))),
        (DARK, 0.1 - z),
        (DARK, z - 1.6 + 0.7 * y),
    ):
        colours[:, :3] += (depth / VOXEL).clip(0, 1)[:, None] * (colour - colours[:, :3])
    return colours


def aim(bpy: Any, rig: Any, directions: dict[str, tuple[float, float, float]]) -> None:
    """An upper arm also rolls, so that its elbow bends about its hinge."""
    for name, direction in directions.items():
        bone = rig.pose.bones[name]
        place, turn, scale = bone.matrix.decompose()
        swing = bone.y_axis.rotation_difference(direction)
        if name.startswith("upperarm"):
            forearm, axis = bone.children[0], swing @ bone.y_axis
            hinge = axis.cross(swing @ forearm.y_axis)
            swing = hinge.rotation_difference(axis.cross(directions[forearm.name])) @ swing
        bone.matrix = bone.matrix.LocRotScale(place, swing @ turn, scale)
        bpy.context.view_layer.update()


def scanned(bpy: Any, addon: Any) -> Any:
    """A man in clothes with a hand on his hip, as one skin of even faces."""
    return _fused(bpy, addon, "Scan", SCANNED, armed=False)


def generated(bpy: Any, addon: Any) -> Any:
    """A man who is one skin with his spear and his shield, as an image-to-3D generator makes them."""
    return _fused(bpy, addon, "Guard", ARMED, armed=True)


def _add_props(bpy: Any, addon: Any, rig: Any) -> list[Any]:
    left, right = (rig.matrix_world @ rig.pose.bones[f"middle_01_{side}"].head for side in "lr")
    shapes, props = bpy.ops.mesh, []
    for add, options, colour in (
        (shapes.primitive_cylinder_add, {"radius": 0.018, "depth": 1.7, "location": (*right.xy, 0.95)}, WOOD),
        (shapes.primitive_cone_add, {"radius1": 0.045, "depth": 0.25, "location": (*right.xy, 1.9)}, STEEL),
        (
            shapes.primitive_uv_sphere_add,
            {"scale": (0.24, 0.035, 0.3), "location": np.add(left, (0.03, -0.03, 0))},
            STEEL,
        ),
    ):
        add(**options)
        props.append(prop := bpy.context.object)
        addon.scene.geometry.set_attribute(
            prop.data, "Colour", "FLOAT_COLOR", np.tile([*colour, 1], (len(prop.data.vertices), 1))
        )
    return props


def _fused(bpy: Any, addon: Any, name: str, pose: dict[str, Any], armed: bool) -> Any:
    geometry, settings = addon.scene.geometry, bpy.context.scene.topomatch
    settings.human_build, settings.human_rig = "man", "game_engine"
    bpy.ops.topomatch.add_human()
    body = bpy.context.object
    body.shape_key_clear()
    geometry.set_attribute(body.data, "rest", "FLOAT_VECTOR", geometry.rest_points(body.data))
    body.modifiers["Armature"].use_deform_preserve_volume = True
    body.modifiers.new("Subdivision", "SUBSURF").levels = 2
    aim(bpy, body.parent, pose)
    scan = addon.scene.copies.copy_of(body, name, displayed=True)
    rest = geometry.read(scan.data.attributes["rest"].data, "vector", 3, np.float32)
    geometry.set_attribute(scan.data, "Colour", "FLOAT_COLOR", painted(rest))
    props, scan.parent = _add_props(bpy, addon, body.parent) if armed else [], None
    bpy.data.batch_remove([body.users_collection[0], body.parent, body])
    addon.scene.selecting.select_only(*props, scan)
    if props:
        bpy.ops.object.join()
    scan.vertex_groups.clear()
    for layer in [x.name for x in scan.data.attributes if x.name == "rest" or x.name in scan.data.uv_layers]:
        scan.data.attributes.remove(scan.data.attributes[layer])
    scan.data.remesh_voxel_size, scan.data.use_remesh_preserve_attributes = VOXEL, True
    bpy.ops.object.voxel_remesh()
    scan.data.shade_smooth()
    scan.data.color_attributes.active_color_name = scan.data.color_attributes.default_color_name = "Colour"
    material, shader = addon.scene.materials.new_material(name)
    paint = material.node_tree.nodes.new("ShaderNodeVertexColor")
    paint.layer_name, shader.inputs["Roughness"].default_value = "Colour", 0.8
    material.node_tree.links.new(paint.outputs["Color"], shader.inputs["Base Color"])
    addon.meshes.layers.set_materials(scan, [material])
    return scan


def with_wires(addon: Any, item: Any) -> Any:
    """A dark copy of the mesh's edges."""
    wires = addon.scene.copies.copy_of(item, "Edges", displayed=True)
    modifier = wires.modifiers.new("Wireframe", "WIREFRAME")
    modifier.thickness, modifier.use_even_offset = 0.0014, False
    material, shader = addon.scene.materials.new_material("Edges")
    shader.inputs["Base Color"].default_value = (0.01, 0.01, 0.01, 1)
    addon.meshes.layers.set_materials(wires, [material])
    return wires
