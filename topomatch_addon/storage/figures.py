"""The five objects that show a match, and finding them again among whatever else its collection holds."""

import re

import bpy

COPIES, TEMPLATES = ("a", "b"), ("template", "template_on_a", "template_on_b")
ROLES = (*COPIES, *TEMPLATES)
COLOUR = "topomatch_colour"
_TAG = "_topomatch_figure"


def tag(item: bpy.types.Object, role: str, stamp: int) -> None:
    """``stamp`` tells the match that the object is painted with from any other."""
    item[_TAG] = {"role": role, "name": item.name, "vertices": len(item.data.vertices), "stamp": stamp}


def stamp_of(item: bpy.types.Object) -> int:
    return int(item[_TAG]["stamp"]) if _TAG in item else 0


def figures_of(collection: bpy.types.Collection) -> dict[str, bpy.types.Object]:
    """By role. One that the user has duplicated, or given other vertices, is the user's own."""
    meshes = [item for item in collection.objects if item.type == "MESH" and COLOUR in item.data.attributes]
    if not any(_TAG in item for item in meshes):  # of an earlier release, which linked them in this order
        mapped = ["topomatch_partner" in item.data.attributes for item in meshes[: len(ROLES)]]
        roles = ROLES if mapped == [True, True, False, False, False] else COPIES if mapped == [True, True] else ()
        return dict(zip(roles, meshes, strict=False))
    return {item[_TAG]["role"]: item for item in reversed(meshes) if _TAG in item and _is_as_made(item)}


def _is_as_made(item: bpy.types.Object) -> bool:
    made = item[_TAG]
    duplicate = item.name != made["name"] and _stem(item.name) == _stem(made["name"])
    return not duplicate and len(item.data.vertices) == made["vertices"]


def _stem(name: str) -> str:
    return re.sub(r"\.\d+$", "", name)
