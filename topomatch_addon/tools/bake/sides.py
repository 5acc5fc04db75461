"""Which sides of its faces a material shows, for the engine's ``transfer/bake/shells.py``."""

import operator
from collections.abc import Callable
from typing import Any

import bpy

from ...shading import inputs

NEITHER, FRONT, BACK, BOTH, UNKNOWN = range(5)
CLEAR, DARK = 0.02, 0.05  # an opacity that is not seen; the most linear red, green or blue of an outline's ink
OPERATIONS: dict[str, Callable[[float, float], float]] = {  # of the Math node, and the Invert node
    "ADD": operator.add, "SUBTRACT": operator.sub, "MULTIPLY": operator.mul, "MINIMUM": min, "MAXIMUM": max,
    "LESS_THAN": operator.lt, "GREATER_THAN": operator.gt, "INVERT": lambda share, x: x + share * (1 - 2 * x),
}  # fmt: skip


def sides_of(material: bpy.types.Material | None) -> int:
    if material is None:
        return UNKNOWN
    shown = [material.diffuse_color[3] >= CLEAR] * 2
    if output := _output(material):
        shown = [_opacity(output.inputs[0], back, ()) >= CLEAR for back in (False, True)]
    return FRONT * shown[0] + BACK * (shown[1] and not material.use_backface_culling)


def is_ink(material: bpy.types.Material | None) -> bool:
    """Whether it is plain and nearly black."""
    if material is None:
        return False
    colours = [material.diffuse_color]
    if output := _output(material):
        colours = [inputs.picture_of(x) for x in inputs.shaders_of(output) if x.type != "BSDF_TRANSPARENT"]
    return all(not inputs.is_socket(colour) and max(colour[:3]) <= DARK for colour in colours)


def _output(material: bpy.types.Material) -> bpy.types.Node:
    return material.node_tree and (bpy.app.version >= (5, 0) or material.use_nodes) and inputs.output_of(material)


def _opacity(socket: bpy.types.NodeSocket, back: bool, groups: tuple[bpy.types.Node, ...]) -> float:
    """The most that the shader at an input covers, as the camera sees a face's front or ``back``."""
    source, groups = _source(socket, groups)
    if not source.is_output:
        return 1.0
    node = source.node
    if node.type == "MIX_SHADER":
        factor, (first, second) = (
            _number(node.inputs[0], back, groups),
            (_opacity(x, back, groups) for x in node.inputs[1:]),
        )
        return max(first, second) if factor is None else first + min(max(factor, 0), 1) * (second - first)
    if node.type == "BSDF_PRINCIPLED" and (alpha := _number(node.inputs["Alpha"], back, groups)) is not None:
        return alpha
    return float(node.type != "BSDF_TRANSPARENT")


def _number(socket: bpy.types.NodeSocket, back: bool, groups: tuple[bpy.types.Node, ...]) -> float | None:
    """The value at an input, or None if it may vary over the surface."""
    source, groups = _source(socket, groups)
    if not source.is_output or source.node.type == "VALUE":
        return source.default_value if source.type == "VALUE" else None
    node = source.node
    if (node.type, source.name) == ("NEW_GEOMETRY", "Backfacing"):
        return float(back)
    if node.type == "LIGHT_PATH" and source.name.startswith("Is "):
        return float(source.name == "Is Camera Ray")
    if operation := OPERATIONS.get(node.operation if node.type == "MATH" else node.type):
        first, second = (_number(x, back, groups) for x in node.inputs[:2])
        return None if first is None or second is None else float(operation(first, second))
    return None


def _source(socket: Any, groups: tuple[bpy.types.Node, ...]) -> tuple[Any, tuple[bpy.types.Node, ...]]:
    """The output that feeds an input, through reroutes and in and out of ``groups``; or the last input on the way."""
    while links := [link for link in socket.links if not link.is_muted]:
        output, node = links[0].from_socket, links[0].from_node
        if node.type == "REROUTE":
            inner = list(node.inputs)
        elif node.mute:
            inner = [x.from_socket for x in node.internal_links if x.to_socket == output]
        elif node.type == "GROUP" and node.node_tree:
            ends, groups = inputs.group_outputs(node.node_tree), (*groups, node)
            inner = [x for end in ends for x in end.inputs if x.identifier == output.identifier]
        elif node.type == "GROUP_INPUT" and groups:
            inner, groups = [x for x in groups[-1].inputs if x.identifier == output.identifier], groups[:-1]
        else:
            inner = []
        if not inner:
            return output, groups
        socket = inner[0]
    return socket, groups
