"""Bake B's Colours onto A."""

from collections.abc import Generator
from dataclasses import replace

import bpy
import numpy as np

from .. import engine
from ..geometry import Array, Shape
from ..jobs import Status, Steps, UserError, quoted, warn
from ..transfer import layers, textures
from ..transfer.model import Model
from ..transfer.pair import A, B, Pair
from ..transfer.shading import Surface, colours_at, surfaces_of
from ..transfer.texels import Texels, encoded, texel_counts, tile_layouts
from .transfer import UsesMatch

CHUNK = 500_000  # points shaded in one step; Blender does not respond meanwhile


class TOPOMATCH_OT_bake(UsesMatch, bpy.types.Operator):
    """Bake the base colour of B's materials, or its vertex colours, into A's UV layout"""

    bl_idname, bl_label = "topomatch.bake", "Bake B's Colours onto A"

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if "cycles" not in context.preferences.addons:
            return "Bake needs Cycles. Enable it under Preferences, Add-ons."
        return super().obstacle(context)

    def steps(self, context: bpy.types.Context) -> Steps:
        pair, size = Pair(context), context.scene.topomatch.texture_size
        with pair.subjects() as (a, b):
            pair.check_changeable(a)
            maps = {
                k: uvs
                for k, piece in enumerate(a.subjects)
                for uvs in layers.uv_layers(piece.mesh)[:1]
                if texel_counts(piece.shape, uvs, size).sum() >= 1
            }
            if not maps:
                raise UserError(f"“{pair[A].name}” has no UV map that covers a pixel. Unwrap it, or swap A and B.")
            surfaces = surfaces_of(b, pair.stored(B, "faces"))
        if bare := [item.name for k, item in enumerate(pair[A].pieces) if k not in maps]:
            warn(f"These have no UV map that covers a pixel, and were not baked: {quoted(bare)}. Unwrap them.")
        source, baked = encoded(Shape.joined([surface.shape for surface in surfaces])), dict[int, dict[int, Array]]()
        with engine.scratch() as folder:
            for k, uvs in maps.items():  # each piece gets an image of its own, since their UVs may overlap
                for number, layout in tile_layouts(a.subjects[k].shape, uvs, size).items():
                    alone = np.zeros((len(a.shape.corners), 2), np.float32)
                    alone[a.piece_of("corner") == k] = layout.values
                    models = {"source": source, "target": Model(a.shape, [replace(layout, values=alone)])}
                    yield from pair.run("bake", folder, B, models, f"--size={size}", f"--out={folder / 'out.npy'}")
                    texels = Texels.decode(np.load(folder / "out.npy"))
                    baked.setdefault(k, {})[number] = yield from _shaded(pair, surfaces, texels)
            result = pair.receiver(A, "baked")
            for k, tiles in baked.items():
                image = textures.packed_image(f"{pair[B].name} on {pair[A].pieces[k].name}", tiles, folder)
                textures.show_texture(result.pieces[k], image, maps[k].name)
        pair.present(result, A, a.shape, "TEXTURE")
        return f"Baked onto “{result.name}”."


def _shaded(pair: Pair, surfaces: list[Surface], texels: Texels) -> Generator[Status, None, Array]:
    """The sRGB bytes (size, size, 3) of one tile."""
    colours = np.empty((len(texels.triangles), 3), np.uint8)
    firsts = np.cumsum([0, *(len(surface.shape.triangles) for surface in surfaces)])
    bounds = np.searchsorted(texels.triangles, firsts)
    for k, surface in enumerate(surfaces):
        for start in range(bounds[k], bounds[k + 1], CHUNK):
            yield Status("Reading the materials", start / len(colours))
            pair.check_unedited()
            chunk = slice(start, min(start + CHUNK, bounds[k + 1]))
            linear = colours_at(pair[B].pieces[k], surface, texels.triangles[chunk] - firsts[k], texels.weights[chunk])
            colours[chunk] = textures.srgb_bytes(linear)
    return colours[texels.rows]


CLASSES = (TOPOMATCH_OT_bake,)
