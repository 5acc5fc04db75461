"""Copies of materials that emit some of their inputs, so that Cycles can bake those without light."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bpy

from ..exchange import WarningRecord
from ..jobs import warn
from ..scene.copies import local_copy
from ..scene.materials import new_material
from . import inputs
from .image_files import fault_of, found_image
from .inputs import ALPHA, BASE, COLOUR, GLOW, NORMAL, STRENGTH

DEFAULT_GREY = (0.8, 0.8, 0.8)
# Nodes and outputs that need a view, a light or the surface around a point.
NOT_BAKED = {
    "AMBIENT_OCCLUSION", "BEVEL", "CAMERA", "FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "SCRIPT", "SHADERTORGB",
    "WIREFRAME",
}  # fmt: skip
OUTPUTS_NOT_BAKED = {"Camera", "Incoming", "Parametric", "Reflection", "Window"}
NO_SURFACE = WarningRecord(
    "no_surface",
    "doubt",
    "The material $object has no surface, and is baked black.",
    "Connect a shader to its output, and bake again.",
)
NODE_NOT_BAKED = WarningRecord(
    "not_baked", "doubt", "The node $names of $object cannot be baked as it is seen.", "Check how the result looks."
)


def shown(material: bpy.types.Material | None, colours: str | None) -> bpy.types.Material:
    """A copy with nodes and one output. Where there is no material, or one that was left grey, the colour attribute
    ``colours`` shows instead.
    """
    if material and material.node_tree and (bpy.app.version >= (5, 0) or material.use_nodes):
        copy = local_copy(material)
    else:
        copy, shader = new_material("TopoMatch Plain")
        shader.inputs[BASE].default_value = material.diffuse_color if material else (*DEFAULT_GREY, 1)
        for name in ("Roughness", "Metallic") if material else ():
            shader.inputs[name].default_value = getattr(material, name.lower())
    tree, output = copy.node_tree, inputs.output_of(copy)
    for node in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL" and node != output]:
        tree.nodes.remove(node)
    if output is None or not output.inputs[0].is_linked:
        warn(NO_SURFACE.about(getattr(material, "name", "")))
        copy, shader = new_material("TopoMatch Plain")
        shader.inputs[BASE].default_value = inputs.BLACK
        return copy
    output.target = "ALL"
    if colours and inputs.is_shader(shader := output.inputs[0].links[0].from_node) and _is_left_grey(shader):
        attribute = tree.nodes.new("ShaderNodeVertexColor")
        attribute.layer_name = colours
        tree.links.new(attribute.outputs["Color"], next(x for x in shader.inputs if x.type == "RGBA"))
    return copy


def for_pass(
    material: bpy.types.Material | None, colours: str | None, names: tuple[str, ...], defaults: dict[str, Any]
) -> bpy.types.Material:
    """``shown``, made to emit one colour input, up to three numbers, or the normal in the world from 0 to 1."""
    copy = shown(material, colours)
    output = inputs.output_of(copy)
    lit = inputs.is_lit(inputs.shaders_of(output))

    def emit(tree: bpy.types.NodeTree) -> None:
        if names != (ALPHA,):
            _close_cut_outs(tree)
        for shader in list(filter(inputs.is_shader, tree.nodes)):
            own = {COLOUR: inputs.picture_of(shader)} if COLOUR in names else inputs.values_of(shader, defaults, lit)
            if NORMAL in names and shader.type != "BSDF_TRANSPARENT" and (shader.type != "EMISSION" or not lit):
                own = {NORMAL: _shading_normal(tree, shader)}
            numbers, strength = isinstance(defaults.get(names[0]), float), own.get(STRENGTH) if GLOW in names else 1
            _replace_shader(tree, shader, [own.get(name) for name in names], numbers, strength)

    for link in [link for socket in output.inputs[1:] for link in socket.links if names != (NORMAL,)]:
        copy.node_tree.links.remove(link)
    _rework(copy.node_tree, output, emit, material.name if material else "")
    copy.cycles.emission_sampling, copy.displacement_method = "NONE", "BUMP"
    return copy


def _is_left_grey(shader: bpy.types.Node) -> bool:
    colour = inputs.picture_of(shader)
    return not inputs.is_socket(colour) and tuple(round(x, 3) for x in colour[:3]) == DEFAULT_GREY


def _rework(
    tree: bpy.types.NodeTree, output: bpy.types.Node, change: Callable[[bpy.types.NodeTree], None], name: str
) -> None:
    """Change a tree and copies of its groups, and warn of what then cannot be evaluated."""
    change(tree)
    for node, socket in inputs.upstream(output):
        if node.type in NOT_BAKED or (node.type in {"NEW_GEOMETRY", "TEX_COORD"} and socket in OUTPUTS_NOT_BAKED):
            warn(NODE_NOT_BAKED.about(name, names=[node.label or node.name]))
        elif node.type == "TEX_IMAGE":
            node.image = node.image and found_image(node.image)
            if fault := fault_of(node.image):
                warn(replace(fault, object=name, names=(node.label or node.name,)))
    for group in {node for node, _ in inputs.upstream(output) if node.type == "GROUP" and node.node_tree}:
        group.node_tree = local_copy(group.node_tree)
        for end in inputs.group_outputs(group.node_tree):
            _rework(group.node_tree, end, change, name)


def _close_cut_outs(tree: bpy.types.NodeTree) -> None:
    """A cut-out keeps its colour where it is see-through."""
    for node in [node for node in tree.nodes if node.type == "MIX_SHADER"]:
        clear = [any(link.from_node.type == "BSDF_TRANSPARENT" for link in s.links) for s in node.inputs[1:]]
        if any(clear):
            for link in node.inputs[0].links:
                tree.links.remove(link)
            node.inputs[0].default_value = float(clear[0])


def _shading_normal(tree: bpy.types.NodeTree, shader: bpy.types.Node) -> bpy.types.NodeSocket:
    """The geometry's own normal has the bump of the material's displacement in it."""
    links = [link for x in shader.inputs if x.name == NORMAL for link in x.links if not link.is_muted]
    normal = links[0].from_socket if links else tree.nodes.new("ShaderNodeNewGeometry").outputs[NORMAL]
    unit, halved = tree.nodes.new("ShaderNodeVectorMath"), tree.nodes.new("ShaderNodeVectorMath")
    unit.operation, halved.operation = "NORMALIZE", "MULTIPLY_ADD"
    halved.inputs[1].default_value = halved.inputs[2].default_value = (0.5, 0.5, 0.5)
    tree.links.new(normal, unit.inputs[0])
    tree.links.new(unit.outputs[0], halved.inputs[0])
    return halved.outputs[0]


def _replace_shader(
    tree: bpy.types.NodeTree, shader: bpy.types.Node, values: list[Any], numbers: bool, strength: Any
) -> None:
    """By an emission of one colour, or of up to three ``numbers``. What is None is zero."""
    emission = tree.nodes.new("ShaderNodeEmission")
    sockets, emission.inputs["Color"].default_value = [emission.inputs["Color"]], inputs.BLACK
    if numbers:
        together = tree.nodes.new("ShaderNodeCombineXYZ")
        tree.links.new(together.outputs[0], emission.inputs["Color"])
        sockets = together.inputs
    for socket, value in [*zip(sockets, values, strict=False), (emission.inputs["Strength"], strength)]:
        if inputs.is_socket(value):
            tree.links.new(value, socket)
        elif value is not None:
            socket.default_value = (*value, 1)[:4] if socket.type == "RGBA" else value
    for socket in [link.to_socket for link in shader.outputs[0].links]:
        tree.links.new(emission.outputs[0], socket)
