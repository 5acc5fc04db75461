"""Bake B's materials and detail onto A's wrap."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...exchange import Array, WarningRecord
from ...jobs import Steps, rollback, warn
from ...meshes import layers
from ...meshes.joined import Joined
from ...meshes.model import Layer
from ...scene.character import Character
from ...shading.inputs import NORMAL, Inputs
from ...shading.materials import shown
from ...shading.surfaces import matched_triangles, seen_surfaces, surfaces_of
from ...worker import engine
from ..bake import canvas, textures
from ..bake.canvas import Unwrapped
from ..bake.samples import channel_of, write_samples
from ..bake.steps import matched_models, run_step
from ..bake.textures import DISPLACEMENT
from ..pair import A, B, Pair
from .wrapping import add_copy, add_extras, wrapped

SUBDIVIDED = WarningRecord(
    "subdivided", "doubt", "The maps fit $object as it is before subdivision.", "Apply that before the match."
)


def baked_wrap(context: bpy.types.Context, pair: Pair) -> Steps:
    size = context.scene.topomatch.texture_size
    with pair.subjects() as (a, b):
        pair.check_changeable(a)
        (unwrapped := Unwrapped.of(a, size)).check(a)
        surfaces, (models, names) = surfaces_of(b, pair.triangles(B, b)), matched_models(pair, a, b, unwrapped)
        scan = canvas.scan_model(b, matched_triangles(b, pair.triangles(B, b)), pair.as_displayed)
        source = canvas.wrap_model(a, unwrapped.uvs, pair.as_displayed)
    with engine.scratch() as folder:
        plan, made = (yield from run_step(pair, "plan", folder, models, size, names)), None
        seen, scan, pieces = seen_surfaces(surfaces, plan["seen"]), canvas.part(scan, plan["seen"]), pair[B].pieces
        with rollback.temporary():
            own = [(x, surface.colours) for k, surface in seen.items() for x in surface.materials(pieces[k])]
            inputs = Inputs.of([(getattr(x, "name", ""), shown(x, colours)) for x, colours in dict.fromkeys(own)])
        if len(plan["motion"]):
            source = canvas.moved(source, plan["motion"])
        else:
            made = yield from wrapped(pair)
            with rollback.temporary():  # only the last step may leave the copy in the scene
                a = Joined(add_copy(pair, made), displayed=False)
                source = canvas.wrap_model(a, Unwrapped.of(a, size).uvs, displayed=False)
        scales = yield from pair.inputs.watching(write_samples(pair, seen, b.placings, plan["orders"], inputs, folder))
        maps = yield from run_step(pair, "maps", folder, {"source": source, "target": scan}, size)
        result = add_copy(pair, made) if made else pair.receiver(A, "baked")
        _dress(result, a, maps["sets"], _materials(pair, folder, maps, inputs, scales), unwrapped)
    carried = add_extras(pair, made, result) if made else ""
    pair.present(result, A, a.shape, "TEXTURE")
    kept = f" Parts that “{pair[B].name}” lacks keep their materials." * bool((maps["sets"] < 0).any())
    return f"Baked onto “{result.name}”.{carried}{kept}"


def _materials(
    pair: Pair, folder: Path, maps: dict[str, Any], inputs: Inputs, scales: dict[str, float]
) -> list[bpy.types.Material]:
    """One for each set of images. They show through the UV map that renders, whose name may differ by piece."""
    name, materials = f"{pair[B].name} on {pair[A].name}", []
    for number, height in enumerate(maps["scales"]):
        images = {
            key: textures.packed_image(
                f"{name[:40]} {key}", folder, f"{number}.{channel_of(key)}", inputs.is_colour(key)
            )
            for key in dict.fromkeys([*inputs.varying, NORMAL, DISPLACEMENT])
        }
        factors = scales | {DISPLACEMENT: height}
        materials.append(textures.baked_material(name, images, inputs, factors, midlevel=float(maps["midlevel"])))
    return materials


def _dress(
    result: Character, a: Joined, sets: Array, materials: list[bpy.types.Material], unwrapped: Unwrapped
) -> None:
    """Give each triangle's face the material of its set, if it has one."""
    of_face = np.full(len(a.shape.sizes), -1)
    np.maximum.at(of_face, a.shape.polygon_of_corner[a.shape.triangles[:, 0]], sets)
    parts = zip(result.pieces, a.subjects, a.split([Layer("INT", "set", "face", "plain", of_face)]), strict=True)
    for k, (item, piece, own) in enumerate(parts):
        had, numbers = [slot.material for slot in item.material_slots] or [None], layers.material_layer(item.data)
        chosen, choices = piece.own(own)[0].values, materials + had
        used, slots = np.unique(
            np.where(chosen < 0, len(materials) + numbers.values.clip(0, len(had) - 1), chosen), return_inverse=True
        )
        item.show_in_front = False  # or teeth would show through the lips
        if k in unwrapped.names and chosen.max() >= 0:
            layers.set_materials(item, [choices[number] for number in used])
            item.data.polygons.foreach_set("material_index", slots.astype(np.int32))
            item.data.uv_layers.active = item.data.uv_layers[unwrapped.names[k]]
            canvas.smooth_if_flat(item.data)
            if any(getattr(modifier, "subdivision_type", "") == "CATMULL_CLARK" for modifier in item.modifiers):
                warn(SUBDIVIDED.about(item.name))
