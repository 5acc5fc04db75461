"""Bake B's Colours onto A."""

from dataclasses import replace

import bpy

from ...exchange import WarningRecord
from ...jobs import Steps, warn
from ...meshes import layers
from ...meshes.model import Layer
from ...shading.inputs import COLOUR, Inputs
from ...shading.surfaces import check_coloured, seen_surfaces, surfaces_of
from ...worker import engine
from ..pair import A, B, Pair
from ..using import UsesMatch
from . import textures
from .canvas import Unwrapped
from .samples import channel_of, write_samples
from .steps import matched_models, run_step

NO_PIXEL = WarningRecord(
    "not_baked", "note", "The UV map of $object covers no pixel, and was not baked.", "Raise the Bake Size."
)


class Bakes(UsesMatch):
    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if "cycles" not in context.preferences.addons:
            return "Bake needs Cycles. Enable it under Preferences, Add-ons."
        return super().obstacle(context)


class TOPOMATCH_OT_bake(Bakes, bpy.types.Operator):
    """Bake the base colour of B's materials, or its vertex colours, into A's UV layout"""

    bl_idname, bl_label = "topomatch.bake", "Bake B's Colours onto A"

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        size, inputs = context.scene.topomatch.texture_size, Inputs.colour_alone()
        with pair.subjects() as (a, b):
            pair.check_changeable(a)
            (unwrapped := Unwrapped.of(a, size)).check(a)
            check_coloured(b, surfaces := surfaces_of(b, pair.triangles(B, b)), "swap A and B")
            models, names = matched_models(pair, a, b, unwrapped)
        with engine.scratch() as folder:
            plan = yield from run_step(pair, "plan", folder, models, size, names)
            seen = seen_surfaces(surfaces, plan["seen"])
            scales = yield from pair.inputs.watching(
                write_samples(pair, seen, b.placings, plan["orders"], inputs, folder)
            )
            models["target"] = replace(models["target"], layers=[Layer("BAKE", "seen", "face", "plain", plan["seen"])])
            yield from run_step(pair, "colours", folder, models, size)
            result = pair.receiver(A, "baked")
            for k, uv_map in unwrapped.names.items():  # each piece gets an image of its own: their UVs may overlap
                name, item = f"{pair[B].name} on {pair[A].pieces[k].name}", result.pieces[k]
                if image := textures.packed_image(name, folder, f"{k}.{channel_of(COLOUR)}", True):
                    material = textures.baked_material(image.name, {COLOUR: image}, inputs, scales, uv_map)
                    layers.set_materials(item, [material])
                    item.data.uv_layers.active = item.data.uv_layers[uv_map]  # Solid shading shows this one
                else:
                    warn(NO_PIXEL.about(item.name))
        pair.present(result, A, a.shape, "TEXTURE")
        return f"Baked onto “{result.name}”."
