"""Copies of materials that emit their base colour, so that Cycles can bake it without light."""

import bpy

from ..copies import local_copy
from ..jobs import warn
from ..results import new_material

DEFAULT_GREY = (0.8, 0.8, 0.8)
# Nodes and outputs that need a view, a light or the surface around a point.
NOT_BAKED = {
    "AMBIENT_OCCLUSION", "BEVEL", "CAMERA", "FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "SCRIPT", "SHADERTORGB",
    "WIREFRAME",
}  # fmt: skip
OUTPUTS_NOT_BAKED = {"Camera", "Incoming", "Parametric", "Pointiness", "Random Per Island", "Reflection", "Window"}
PASS_SHADERS_ON = {"ADD_SHADER", "GROUP", "GROUP_INPUT", "MIX_SHADER", "REROUTE"}


def emitting(material: bpy.types.Material | None, colours: str | None) -> bpy.types.Material:
    """Where there is no material, or one that was left grey, the colour attribute ``colours`` shows instead."""
    if material and material.node_tree and (bpy.app.version >= (5, 0) or material.use_nodes):
        copy = local_copy(material)
    else:
        copy, shader = new_material("TopoMatch Plain")
        shader.inputs["Base Color"].default_value = material.diffuse_color if material else (*DEFAULT_GREY, 1)
    tree = copy.node_tree
    output = tree.get_output_node("CYCLES" if bpy.context.scene.render.engine == "CYCLES" else "EEVEE")
    for node in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL" and node != output]:
        tree.nodes.remove(node)
    if output is None or not output.inputs[0].is_linked:
        warn(f"The material “{material.name}” has no surface, and is baked black.")  # type: ignore[union-attr]
        return copy
    output.target = "ALL"
    for link in [link for socket in output.inputs[1:] for link in socket.links]:
        tree.links.remove(link)
    _emit(tree, output, material.name if material else "")
    if colours and _is_left_grey(shader := output.inputs[0].links[0].from_node):
        attribute = tree.nodes.new("ShaderNodeVertexColor")
        attribute.layer_name = colours
        tree.links.new(attribute.outputs["Color"], shader.inputs["Color"])
    copy.cycles.emission_sampling = "NONE"
    return copy


def _is_left_grey(shader: bpy.types.Node) -> bool:
    if shader.type != "EMISSION" or shader.inputs["Color"].is_linked:
        return False
    return tuple(round(x, 3) for x in shader.inputs["Color"].default_value[:3]) == DEFAULT_GREY


def _emit(tree: bpy.types.NodeTree, output: bpy.types.Node, name: str) -> None:
    """Turn every shader of a tree and its groups into an emission, and warn of what then cannot be evaluated."""
    for node in [node for node in tree.nodes if node.type == "MIX_SHADER"]:
        clear = [any(link.from_node.type == "BSDF_TRANSPARENT" for link in s.links) for s in node.inputs[1:]]
        if any(clear):  # a cut-out keeps its colour where it is see-through
            for link in node.inputs[0].links:
                tree.links.remove(link)
            node.inputs[0].default_value = float(clear[0])
    for node in list(tree.nodes):
        if node.type not in PASS_SHADERS_ON and node.outputs and node.outputs[0].type == "SHADER":
            _replace_shader(tree, node)
    for node, socket in _upstream(output):
        if node.type in NOT_BAKED or (node.type in {"NEW_GEOMETRY", "TEX_COORD"} and socket in OUTPUTS_NOT_BAKED):
            warn(f"The node “{node.label or node.name}” of “{name}” cannot be baked as it is seen. Check the result.")
        elif node.type == "TEX_IMAGE" and not (node.image and node.image.size[0]):
            warn(f"The image of the node “{node.label or node.name}” of “{name}” is missing. Find it, and bake again.")
    for group in {node for node, _ in _upstream(output) if node.type == "GROUP" and node.node_tree}:
        group.node_tree = local_copy(group.node_tree)
        for end in [n for n in group.node_tree.nodes if n.type == "GROUP_OUTPUT" and n.is_active_output]:
            _emit(group.node_tree, end, name)


def _replace_shader(tree: bpy.types.NodeTree, shader: bpy.types.Node) -> None:
    emission, colour = tree.nodes.new("ShaderNodeEmission"), _colour_input(shader)
    emission.inputs["Color"].default_value = colour.default_value if colour else (0, 0, 0, 1)
    for link in colour.links if colour else ():
        if not link.is_muted:
            tree.links.new(link.from_socket, emission.inputs["Color"])
    for socket in [link.to_socket for link in shader.outputs[0].links]:
        tree.links.new(emission.outputs[0], socket)


def _colour_input(shader: bpy.types.Node) -> bpy.types.NodeSocket:
    """The base colour, unless the shader is unlit and has its picture in its emission."""
    base = next((socket for socket in shader.inputs if socket.type == "RGBA"), None)
    if base and shader.type == "BSDF_PRINCIPLED" and not base.is_linked:
        glow, strength = shader.inputs["Emission Color"], shader.inputs["Emission Strength"]
        if (strength.is_linked or strength.default_value) and (glow.is_linked or not any(base.default_value[:3])):
            return glow
    return base


def _upstream(output: bpy.types.Node) -> list[tuple[bpy.types.Node, str]]:
    """The output, and each node that feeds it with the name of the socket by which it does."""
    found = [(output, "")]
    for node, _ in found:
        for link in (link for socket in node.inputs for link in socket.links):
            if (entry := (link.from_node, link.from_socket.name)) not in found:
                found.append(entry)
    return found
