"""Bake B's Colours onto A."""

from collections.abc import Generator

import bpy
import numpy as np

from .. import engine
from ..geometry import Array
from ..jobs import Status, Steps, UserError
from ..transfer import layers, textures
from ..transfer.model import Model
from ..transfer.pair import A, B, Pair
from ..transfer.shading import Surface, colours_at
from ..transfer.texels import Texels, encoded, tile_layouts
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
            if not a.mesh.uv_layers:
                raise UserError(f"“{a.item.name}” has no UV map. Unwrap it, or swap A and B.")
            uvs, surface = layers.uv_layers(a.mesh)[0], Surface.of(b, pair.stored(B, "faces"))
        source, tiles = encoded(surface.shape), {}
        with engine.scratch() as folder:
            for number, layout in tile_layouts(a.shape, uvs, size).items():
                models = {"source": source, "target": Model(a.shape, [layout])}
                yield from pair.run("bake", folder, B, models, f"--size={size}", f"--out={folder / 'out.npy'}")
                tiles[number] = yield from _shaded(pair, surface, Texels.decode(np.load(folder / "out.npy")))
            image = textures.packed_image(f"{pair[B].name} on {pair[A].name}", tiles, folder)
        item = pair.receiver(A, f"{pair[A].name} baked")
        textures.show_texture(item, image, uvs.name)
        pair.present(item, A, a.shape, "TEXTURE")
        return f"Baked onto “{item.name}”."


def _shaded(pair: Pair, surface: Surface, texels: Texels) -> Generator[Status, None, Array]:
    """The sRGB bytes (size, size, 3) of one tile."""
    colours = np.empty((len(texels.triangles), 3), np.uint8)
    for start in range(0, len(colours), CHUNK):
        yield Status("Reading the materials", start / len(colours))
        pair.check_unedited()
        chunk = slice(start, start + CHUNK)
        linear = colours_at(pair[B], surface, texels.triangles[chunk], texels.weights[chunk])
        colours[chunk] = textures.srgb_bytes(linear)
    return colours[texels.rows]


CLASSES = (TOPOMATCH_OT_bake,)
