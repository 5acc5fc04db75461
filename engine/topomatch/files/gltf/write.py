"""A model as a GLB file: one node for each object, and one primitive for each of its materials."""

from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.files.colours import to_linear
from topomatch.files.contents import missing_from
from topomatch.files.gltf.builder import INDICES, Builder
from topomatch.files.gltf.materials import write_material
from topomatch.files.gltf.skin import influences, write_skin
from topomatch.files.material import Material, slot_layout, texture_slots
from topomatch.files.model import Attribute, Model
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import welded


def write_glb(path: Path, model: Model) -> list[str]:
    """Returns what is left out."""
    builder, (materials, slots), lost = Builder(), model.material_slots(), list[str]()
    numbers = {
        k: write_material(builder, materials[k], path, lost)
        for k in np.unique(slots)
        if materials and materials[k].name
    }
    skin, roots = dict[str, Floats](), []
    if model.skeleton:
        skin, neutral = influences(model, model.skeleton)
        roots.append(write_skin(builder, model.skeleton, neutral))
    kept = [each for each in model.attributes if _fits(each)]
    bones = model.skeleton.names if model.skeleton else ()
    data = [each for each in kept if each.role != "offset" and not (each.role == "weight" and each.name in bones)]
    columns = {"NORMAL": _normals(model), **skin}
    columns["POSITION"] = model.vertices - sum(key.applied * key.values for key in model.with_role("offset"))

    triangles, polygons = model.triangle_corners(), model.polygon_of_triangle
    objects = np.full(len(polygons), path.stem) if model.objects is None else model.objects[polygons]
    for name in dict.fromkeys(objects.tolist()):
        own = objects == name
        vertices = model.corners[triangles[own]]
        keys = [key for key in model.with_role("offset") if model.objects is None or key.values[vertices].any()]
        mesh: dict[str, Any] = {"name": name, "primitives": []}
        for slot in np.unique(slots[polygons[own]]):
            corners = triangles[own & (slots[polygons] == slot)].ravel()
            primitive = _primitive(
                builder, model, corners, columns, data, keys, materials[slot] if materials else Material("")
            )
            mesh["primitives"].append(primitive | ({"material": numbers[slot]} if slot in numbers else {}))
        if keys:
            mesh |= {"weights": [key.applied for key in keys], "extras": {"targetNames": [key.name for key in keys]}}
        roots.append(
            builder.add("nodes", {"name": name, "mesh": builder.add("meshes", mesh)} | ({"skin": 0} if skin else {}))
        )
    builder.json["scene"] = builder.add("scenes", {"nodes": roots})
    builder.write(path)
    return lost + missing_from(model, kept, materials=True, skeleton=True)


def _fits(attribute: Attribute) -> bool:
    """Whether glTF can hold it: up to four numbers, each exact in single precision if it is a whole one."""
    values = attribute.values
    if values.dtype.kind not in "fiub" or values.ndim > 2 or not 1 <= values[0].size <= 4:
        return False
    return values.dtype.kind == "f" or np.abs(values.astype(float)).max() <= 2**24


def _normals(model: Model) -> Floats:
    """The file's own, or else smooth ones that show no seam."""
    normals = model.normals
    if normals is None:
        whole, leaders = welded(Mesh(model.vertices, model.corners[model.triangle_corners()]))
        normals = whole.normals[leaders]
    return np.where(norm(normals)[:, None] > 0.5, unit(normals), (0, 0, 1))


def _primitive(
    builder: Builder,
    model: Model,
    corners: Ints,
    columns: dict[str, Floats],
    data: list[Attribute],
    keys: list[Attribute],
    material: Material,
) -> dict[str, Any]:
    """The triangles with these ``corners``. A vertex is split wherever its corners' data differ."""
    rows = {"point": model.corners[corners], "corner": corners, "face": model.polygon_of_corner[corners]}
    varying = [each.values[rows[each.domain]] for each in data if each.domain != "point"]
    _, first, indices = np.unique(
        np.column_stack([rows["point"], *varying]), axis=0, return_index=True, return_inverse=True
    )
    vertices = rows["point"][first]
    arrays = {name: values[vertices] for name, values in columns.items()}
    shows_colours = material.tinted or material.base_texture is None  # COLOR_0 would multiply the texture
    for each in data:
        values = np.nan_to_num(each.values[rows[each.domain][first]].astype(np.float32))
        if each.role == "uv":
            arrays[_next("TEXCOORD", arrays)] = values * (1, -1) + (0, 1)
        elif each.role == "colour" and shows_colours:
            arrays[_next("COLOR", arrays)] = to_linear(values).clip(0, 1)
        else:
            arrays["_" + each.name.removeprefix("_")] = to_linear(values) if each.role == "colour" else values
    needed = max((slot_layout(slot)[0] + 1 for _, _, slot in texture_slots(material.gltf)), default=0)
    arrays = {f"TEXCOORD_{k}": np.zeros((len(first), 2)) for k in range(min(needed, 8))} | arrays
    attributes = {
        name: builder.accessor(values, "<u2" if name.startswith("JOINTS") else "<f4", bounds=name == "POSITION")
        for name, values in arrays.items()
    }
    primitive: dict[str, Any] = {"attributes": attributes, "indices": builder.accessor(indices.ravel(), "<u4", INDICES)}
    if keys:
        primitive["targets"] = [{"POSITION": builder.accessor(key.values[vertices], bounds=True)} for key in keys]
    return primitive


def _next(kind: str, arrays: dict[str, Floats]) -> str:
    return f"{kind}_{sum(name.startswith(kind) for name in arrays)}"
