"""Say in words what a glTF holds beyond a model, for the formats that hold no more than that."""

import re
from typing import Any

from topomatch.files.contents import describe_names
from topomatch.files.gltf.references import find_extensions, find_values

# Extensions that are applied in reading, or that are part of a material and have its fate.
_READ = re.compile(r"\w+_compression|EXT_mesh_gpu_instancing|\w+_texture_\w+|KHR_materials_(?!variants)\w+")


def list_contents(gltf: dict[str, Any]) -> list[str]:
    def has(path: str) -> bool:
        return any(value not in (None, "", {}, []) for value in find_values(gltf, path))

    animations = [name_animation(entry, k) for k, entry in enumerate(find_values(gltf, "animations/*"))]
    extensions = dict.fromkeys(name for name, _ in find_extensions(gltf) if not _READ.fullmatch(name))
    extras = [each for path in ("extras", "*/extras", "*/*/extras") for each in find_values(gltf, path) if each]
    meshes, joints = (find_values(gltf, path) for path in ("nodes/*/mesh", "skins/*/joints/*"))
    words = {
        describe_names("animations", animations): True,
        "the cameras": has("cameras"),
        "the other scenes": len(find_values(gltf, "scenes/*")) > 1,
        "the empty nodes": bool(meshes) and not joints and any(map(_is_empty, find_values(gltf, "nodes/*"))),
        "the points and lines": any(mode in range(4) for mode in find_values(gltf, "meshes/*/primitives/*/mode")),
        "the tangents": has("meshes/*/primitives/*/attributes/TANGENT"),
        "the copyright notice": has("asset/copyright"),
        "the extras": any(not isinstance(each, dict) or each.keys() - {"targetNames"} for each in extras),
        describe_names("extensions", extensions): True,
    }
    return [word for word, held in words.items() if word and held]


def list_uncarried(gltf: dict[str, Any], skeleton: bool) -> list[str]:
    """In words, what a transfer leaves behind: material variants, and the animations unless there is a ``skeleton``."""
    animations = [name_animation(entry, k) for k, entry in enumerate(find_values(gltf, "animations/*"))]
    variants = bool(find_values(gltf, "extensions/KHR_materials_variants"))
    words = ["the material variants"] * variants + [describe_names("animations", [] if skeleton else animations)]
    return [word for word in words if word]


def name_animation(entry: Any, number: int) -> str:
    return str((isinstance(entry, dict) and entry.get("name")) or f"Animation {number}")


def _is_empty(node: Any) -> bool:
    return isinstance(node, dict) and not node.keys() & {"mesh", "camera", "children", "extensions"}
