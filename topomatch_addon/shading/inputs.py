"""Any shader in the terms of the Principled BSDF: which of its inputs vary over B, and what the others are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy

from ..exchange import WarningRecord
from ..jobs import warn
from ..scene.materials import new_material

COLOUR = "Colour"  # the picture that a shader shows, be it lit or not
BASE, ALPHA, NORMAL, OCCLUSION = "Base Color", "Alpha", "Normal", "Occlusion"
GLOW, STRENGTH = "Emission Color", "Emission Strength"
BLACK, WHITE = (0.0, 0.0, 0.0, 1.0), (1.0, 1.0, 1.0, 1.0)
PASS_SHADERS_ON = {"ADD_SHADER", "GROUP", "GROUP_INPUT", "MIX_SHADER", "REROUTE"}
STAND_INS: dict[str, dict[str, float]] = {  # what makes the Principled BSDF look like another shader
    "BSDF_DIFFUSE": {"Specular IOR Level": 0.0, "Roughness": 1.0},
    "BSDF_GLASS": {"Transmission Weight": 1.0},
    "BSDF_GLOSSY": {"Metallic": 1.0},
    "BSDF_METALLIC": {"Metallic": 1.0},
    "BSDF_TRANSPARENT": {ALPHA: 0.0},
    "EMISSION": {},
}
OTHER_SHADER = WarningRecord(
    "other_shader", "note", "The shader $names of $object is baked as a Principled BSDF.", "Check how the result looks."
)
INPUT_NOT_BAKED = WarningRecord(
    "not_baked", "note", "$names of $object was not baked.", "Connect it again in the new material."
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The ``varying`` inputs, which need maps, and the ``constant`` ones. ``GLOW`` varies with its strength in it.

    ``settings`` are the shader's own, and ``occlusion`` names the node group by which glTF's add-on knows that map.
    """

    defaults: dict[str, Any]
    varying: list[str]
    constant: dict[str, Any]
    settings: dict[str, str]
    occlusion: str

    @classmethod
    def of(cls, materials: list[tuple[str, bpy.types.Material]]) -> "Inputs":
        """Within ``rollback.temporary``, for materials as they are ``shown``, each with its name for messages."""
        sockets = new_material("TopoMatch Defaults")[1].inputs
        defaults = {x.name: value_of(x) for x in sockets if x.name != "Weight" and not x.hide_value} | {OCCLUSION: 1.0}
        found: dict[str, list[Any]] = {name: [] for name in defaults}
        settings, occlusion, bumpy = {}, "", False
        for label, material in materials:
            output = output_of(material)
            shaders, bumpy = shaders_of(output), bumpy or _is_linked(output.inputs["Displacement"])
            for shader in shaders:
                for name, value in values_of(shader, defaults, is_lit(shaders)).items():
                    found[name].append(value)
                bumpy |= any(_is_linked(socket) for socket in shader.inputs if socket.name == NORMAL)
                occlusion = occlusion or next((x.node.node_tree.name for x in _occlusions(shader)), "")
                if shader.type == "BSDF_PRINCIPLED":
                    settings = {name: getattr(shader, name) for name in ("distribution", "subsurface_method")}
                _warn_of_the_rest(shader, label)
        varying = [name for name, each in found.items() if any(is_socket(x) or x != each[0] for x in each)]
        if STRENGTH in varying and GLOW not in varying:
            varying.append(GLOW)
        constant = {name: each[0] for name, each in found.items() if each and name not in varying}
        varying = [name for name in varying if name != STRENGTH] + [NORMAL] * bumpy
        return cls(defaults, varying, constant, settings, occlusion)

    @classmethod
    def colour_alone(cls) -> "Inputs":
        return cls({COLOUR: WHITE}, [COLOUR], {}, {}, "")

    def is_colour(self, name: str) -> bool:
        return isinstance(value := self.defaults.get(name), tuple) and len(value) == len(WHITE)

    def passes(self) -> list[tuple[str, ...]]:
        """The varying inputs, as many together as one bake can give."""
        numbers = [name for name in self.varying if isinstance(self.defaults.get(name), float) and name != ALPHA]
        alone = [(name,) for name in self.varying if name not in numbers]
        return alone + [tuple(numbers[k : k + 3]) for k in range(0, len(numbers), 3)]


def output_of(material: bpy.types.Material) -> bpy.types.Node:
    return material.node_tree.get_output_node("CYCLES" if bpy.context.scene.render.engine == "CYCLES" else "EEVEE")


def upstream(output: bpy.types.Node) -> list[tuple[bpy.types.Node, str]]:
    """The output, and each node that feeds it with the name of the socket by which it does."""
    found = [(output, "")]
    for node, _ in found:
        for link in (link for socket in node.inputs for link in socket.links):
            if (entry := (link.from_node, link.from_socket.name)) not in found:
                found.append(entry)
    return found


def is_shader(node: bpy.types.Node) -> bool:
    return node.type not in PASS_SHADERS_ON and bool(node.outputs) and node.outputs[0].type == "SHADER"


def shaders_of(output: bpy.types.Node) -> list[bpy.types.Node]:
    """The surface shaders that feed an output, through groups too."""
    nodes = dict.fromkeys(node for node, _ in upstream(output))
    inner = [x for node in nodes if node.type == "GROUP" and node.node_tree for x in group_outputs(node.node_tree)]
    own = [node for node in nodes if is_shader(node) and "VOLUME" not in node.type]
    return own + [shader for end in inner for shader in shaders_of(end)]


def group_outputs(tree: bpy.types.NodeTree) -> list[bpy.types.Node]:
    return [node for node in tree.nodes if node.type == "GROUP_OUTPUT" and node.is_active_output]


def is_lit(shaders: list[bpy.types.Node]) -> bool:
    return any(shader.type not in {"EMISSION", "BSDF_TRANSPARENT"} for shader in shaders)


def is_socket(value: Any) -> bool:
    return isinstance(value, bpy.types.NodeSocket)


def values_of(shader: bpy.types.Node, defaults: dict[str, Any], lit: bool) -> dict[str, Any]:
    """For each input in which the shader has a say, a constant or the socket that feeds it.

    An emission glows in a material that is ``lit``. In any other it is the picture, as that of many a scan is.
    """
    own = {socket.name: value_of(socket) for socket in shader.inputs if socket.type != "SHADER"}
    if shader.type == "BSDF_TRANSPARENT":
        return STAND_INS[shader.type]
    if shader.type == "EMISSION" and lit:
        return {BASE: BLACK, ALPHA: 1.0, GLOW: own["Color"], STRENGTH: own["Strength"]}
    values = defaults | {name: value for name, value in own.items() if name in defaults}
    if shader.type != "BSDF_PRINCIPLED":
        values |= {BASE: picture_of(shader)} | STAND_INS.get(shader.type, {})
    if values.get(STRENGTH) == 0 or values.get(GLOW) == BLACK:
        values |= {GLOW: WHITE, STRENGTH: 0.0}
    for socket in _occlusions(shader):
        values[OCCLUSION] = value_of(socket)
    return values


def picture_of(shader: bpy.types.Node) -> Any:
    """The base colour, unless the shader is unlit and has its picture in its emission."""
    base = next((value_of(socket) for socket in shader.inputs if socket.type == "RGBA"), BLACK)
    if shader.type == "BSDF_PRINCIPLED" and not is_socket(base):
        glow = value_of(shader.inputs[GLOW])
        if value_of(shader.inputs[STRENGTH]) != 0 and (is_socket(glow) or not any(base[:3])):
            return glow
    return base


def _is_linked(socket: bpy.types.NodeSocket) -> bool:
    return any(not link.is_muted for link in socket.links)


def value_of(socket: bpy.types.NodeSocket) -> Any:
    """An input's constant, or the socket that feeds it."""
    if _is_linked(socket):
        return socket.links[0].from_socket
    return tuple(socket.default_value) if socket.type in {"RGBA", "VECTOR"} else socket.default_value


def _occlusions(shader: bpy.types.Node) -> Iterator[bpy.types.NodeSocket]:
    for node in shader.id_data.nodes:
        if node.type == "GROUP" and node.node_tree and node.node_tree.name.lower().startswith("gltf"):
            yield from (socket for socket in node.inputs if socket.name == OCCLUSION and _is_linked(socket))


def _warn_of_the_rest(shader: bpy.types.Node, material: str) -> None:
    if shader.type not in {"BSDF_PRINCIPLED", *STAND_INS}:
        warn(OTHER_SHADER.about(material, names=[shader.label or shader.name]))
    for socket in shader.inputs:
        if socket.type == "VECTOR" and socket.hide_value and socket.name != NORMAL and _is_linked(socket):
            warn(INPUT_NOT_BAKED.about(material, names=[socket.name]))
