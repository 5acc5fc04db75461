"""A and B as the engine's bakes take them: triangles, with A's UVs and the normals that Blender shades with."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...exchange import Array, WarningRecord
from ...jobs import UserError, warn
from ...meshes import layers
from ...meshes.joined import Joined, materials_of
from ...meshes.model import Layer, Model
from ...meshes.subject import Subject
from ...scene.geometry import Shape, displayed_mesh, read, transformed, unit
from ...shading.inputs import upstream
from .sides import is_ink, sides_of

NO_UVS = WarningRecord(
    "not_baked",
    "note",
    "These pieces of $object have no UV map that covers a pixel, and were not baked: $names.",
    "Unwrap them.",
)


@dataclass(frozen=True, eq=False)
class Unwrapped:
    """The name of each piece's UV map, if that covers a pixel; and the ``uvs`` of all corners, zero on other pieces."""

    names: dict[int, str]
    uvs: Array

    @classmethod
    def of(cls, a: Joined, size: int) -> "Unwrapped":
        names, uvs = {}, np.zeros((len(a.shape.corners), 2), np.float32)
        for k, (piece, start) in enumerate(zip(a.subjects, a.starts("corner"), strict=False)):
            for layer in layers.uv_layers(piece.mesh)[:1]:
                sides = np.diff(np.nan_to_num(layer.values)[piece.shape.triangles], axis=1)
                if np.abs(np.linalg.det(sides)).sum() / 2 * size**2 >= 1:
                    names[k], uvs[start : start + len(layer.values)] = layer.name, layer.values
        return cls(names, uvs)

    def check(self, a: Joined) -> None:
        if not self.names:
            raise UserError(f"“{a.character.name}” has no UV map that covers a pixel. Unwrap it, or swap A and B.")
        if bare := [item.name for k, item in enumerate(a.character.pieces) if k not in self.names]:
            warn(NO_UVS.about(a.character.name, names=bare))


def triangle_model(joined: Joined, triangles: Array, uvs: Array | None = None, **more: Array) -> Model:
    """The triangles with these corners (m, 3). ``more`` has values for each of them, or for each of their corners."""
    data = [] if uvs is None else [Layer("UV", "UVMap", "corner", "uv", uvs[triangles.ravel()])]
    data += [Layer("BAKE", k, "face" if len(x) == len(triangles) else "corner", "plain", x) for k, x in more.items()]
    return Model(Shape.of_triangles(joined.shape.vertices, joined.shape.corners[triangles]), data)


def coated_model(b: Joined, triangles: Array) -> tuple[Model, dict[str, str]]:
    """With what tells the engine which faces a viewer sees. Also returns the materials' names, by their numbers."""
    materials = materials_of(b.character) or [None]
    slots = b.material_layer().values.clip(0, len(materials) - 1)[b.shape.polygon_of_corner[triangles[:, 0]]]
    # Blender shows the same side of a mirrored object's faces, though they are then wound the other way.
    mirrored = (np.linalg.det(_matrices(b)) < 0)[b.piece_of("corner")[triangles[:, :1]]]
    wound = np.where(mirrored, -np.sort(-triangles, axis=1), np.sort(triangles, axis=1))
    sides, ink = (np.array([read_off(x) for x in materials])[slots] for read_off in (sides_of, is_ink))
    names = {str(k): getattr(material, "name", "no material") for k, material in enumerate(materials)}
    return triangle_model(b, wound, material=slots, sides=sides, ink=ink), names


def scan_model(b: Joined, triangles: Array, displayed: bool) -> Model:
    normals = [
        _normals(piece, displayed) @ np.linalg.pinv(matrix)
        for piece, matrix in zip(b.subjects, _matrices(b), strict=True)
    ]
    world = np.concatenate(normals)[triangles.ravel()]
    return triangle_model(b, triangles, normal=unit(world))


def wrap_model(a: Joined, uvs: Array, displayed: bool) -> Model:
    """With the triangles that Blender draws. A group of faces has one piece and one material."""
    triangles, groups, textured = a.shape.triangles, list[Array](), list[bool]()
    for piece in a.subjects:
        own = [_has_picture(slot.material) for slot in piece.item.material_slots] or [False]
        groups.append(len(textured) + layers.material_layer(piece.mesh).values.clip(0, len(own) - 1))
        textured += own
    group = np.concatenate(groups)[a.shape.polygon_of_corner[triangles[:, 0]]]
    return triangle_model(
        a,
        triangles,
        uvs,
        normal=np.concatenate([_normals(piece, displayed, smooth=True) for piece in a.subjects])[triangles.ravel()],
        matrix=np.array(_matrices(a))[a.piece_of("corner")[triangles[:, 0]]].reshape(-1, 9),
        group=group,
        textured=np.array(textured)[group],
    )


def moved(model: Model, motion: Array) -> Model:
    """A ``wrap_model`` after a motion (4, 4)."""
    data = [
        replace(x, values=(motion[:3, :3] @ x.values.reshape(-1, 3, 3)).reshape(-1, 9)) if x.name == "matrix" else x
        for x in model.layers
    ]
    return Model(replace(model.shape, vertices=transformed(model.shape.vertices, motion)), data)


def part(model: Model, chosen: Array) -> Model:
    """The chosen triangles of a ``triangle_model``."""
    rows, shape = {"face": chosen, "corner": chosen.repeat(3)}, model.shape
    data = [replace(layer, values=layer.values[rows[layer.domain]]) for layer in model.layers]
    return Model(Shape.of_triangles(shape.vertices, shape.corners.reshape(-1, 3)[chosen]), data)


def smooth_if_flat(mesh: bpy.types.Mesh) -> None:
    """A normal map on flat quads shows their diagonals. A mesh that is flat all over is mostly so by default."""
    if mesh.normals_domain == "FACE":
        mesh.shade_smooth()


def _normals(piece: Subject, displayed: bool, smooth: bool = False) -> Array:
    mesh = displayed_mesh(piece.item) if displayed else piece.mesh
    if smooth:
        smooth_if_flat(mesh := mesh.copy())
    return read(mesh.corner_normals, "vector", 3, np.float32)


def _matrices(joined: Joined) -> list[Array]:
    pieces = zip(joined.subjects, joined.placings, strict=True)
    return [(placing @ np.array(piece.item.matrix_world))[:3, :3] for piece, placing in pieces]


def _has_picture(material: bpy.types.Material | None) -> bool:
    output = material and material.node_tree and material.node_tree.get_output_node("ALL")
    return bool(output) and any(x.type.startswith(("TEX_", "VERTEX_COLOR", "GROUP")) for x, _ in upstream(output))
