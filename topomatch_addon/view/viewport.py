"""Draw over a match's figures: their labels, and the Checker and Doubt views. None of it is in the file."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import blf
import bpy
import gpu
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from .. import storage
from ..jobs import UserError
from ..scene.geometry import read, world_box
from ..storage.figures import COLOUR, COPIES, figures_of, stamp_of
from . import closeup, marking, patterns
from .framing import ui_scale
from .painting import TEMPLATE_NAMES, fits

VERTEX_SHADER = """
void main() {
    vec4 seen = model_view * vec4(position, 1.0);
    gl_Position = projection * seen;
    // A little towards the eye, to lie on top of the copy as Blender drew it.
    vec4 nearer = projection * vec4(seen.xyz * (projection[3][3] == 0.0 ? 0.999 : 1.0), 1.0);
    gl_Position.z = (nearer.z / nearer.w - 1e-6) * gl_Position.w;
    at = place;
    tint = colour;
    facing = (model_view * vec4(normal, 0.0)).xyz;
}
"""
FRAGMENT_SHADER = """
// 1 or -1 in alternate cubes, averaged over the pixel, so that it fades when the cubes get too small to see.
float cubes(float count) {
    vec3 p = at * count + 0.37, width = fwidth(p) + 1e-4;
    vec3 wave = 2.0 * (abs(fract((p - width / 2.0) / 2.0) - 0.5) - abs(fract((p + width / 2.0) / 2.0) - 0.5)) / width;
    return wave.x * wave.y * wave.z * (1.0 - smoothstep(0.15, 0.4, max(width.x, max(width.y, width.z))));
}

void main() {
    // Doubt gives no places, and gets no pattern.
    float pattern = 0.7 + 0.11 * cubes(30.0) + 0.15 * cubes(120.0) + 0.05 * cubes(480.0);
    float light = 0.5 + 0.5 * abs(dot(normalize(facing), vec3(-0.2, 0.3, 0.93)));
    result = vec4(pow(tint * light * (dot(at, at) > 0.0 ? 1.15 * pattern : 1.0), vec3(2.2)), 1.0);
}
"""
_handlers: list[Any] = []
_batches: dict[tuple[int, int, str], Any] = {}  # by the copy's mesh, its stamp and the view


def attach() -> None:
    marking.attach()
    for draw, stage in ((_draw_view, "POST_VIEW"), (marking.draw_mark, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def detach() -> None:
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    marking.detach()
    _batches.clear()
    _shader.cache_clear()


def _figures() -> Iterator[tuple[bpy.types.Collection, str, bpy.types.Object]]:
    for collection in storage.matches():
        yield from ((collection, role, item) for role, item in figures_of(collection).items())


def _is_seen(item: bpy.types.Object) -> bool:
    return bool(item.visible_get(viewport=bpy.context.space_data)) and item.mode == "OBJECT"


def _draw_view() -> None:
    context = bpy.context
    view, region = context.scene.topomatch.view, context.region_data
    copies = {(x[2].data.session_uid, stamp_of(x[2])): x for x in _figures() if x[1] in COPIES}
    for stale in [key for key in _batches if key[:2] not in copies]:
        del _batches[stale]
    if view == "COLOURS" or context.space_data.shading.type == "WIREFRAME":
        return
    for key, (collection, side, item) in copies.items():
        if not _is_seen(item):
            continue
        if (*key, view) not in _batches:
            _batches[*key, view] = _batch(collection, COPIES.index(side), item.data, view)
        if batch := _batches[*key, view]:
            shader = _shader()
            shader.bind()
            shader.uniform_float("model_view", region.view_matrix @ item.matrix_world)
            shader.uniform_float("projection", region.window_matrix)
            gpu.state.depth_test_set("LESS_EQUAL")
            gpu.state.depth_mask_set(True)
            batch.draw(shader)
            gpu.state.depth_mask_set(False)
            gpu.state.depth_test_set("NONE")


def _batch(collection: bpy.types.Collection, side: int, mesh: bpy.types.Mesh, view: str) -> Any:
    try:
        match = storage.load(collection)
    except UserError:  # of a newer release, which the panel says
        return None
    if not fits(mesh, match[side]):
        return None
    surface = np.c_[read(mesh.vertices, "co", 3, np.float32), read(mesh.vertex_normals, "vector", 3, np.float32)]
    if view == "CHECKER":
        painted = read(mesh.attributes[COLOUR].data, "color_srgb", 4, np.float32)[:, :3]
        surface, places, colours = patterns.checker(match, side, surface, painted)
    else:
        surface, colours = (x[match[side].faces] for x in (surface, patterns.doubt(match, side)))
        places = np.zeros_like(colours)
    corners = {"position": surface[..., :3], "normal": surface[..., 3:], "place": places, "colour": colours}
    return batch_for_shader(_shader(), "TRIS", {k: x.reshape(-1, 3).astype(np.float32) for k, x in corners.items()})


@cache
def _shader() -> Any:
    between = gpu.types.GPUStageInterfaceInfo("topomatch_view")
    for name in ("at", "tint", "facing"):
        between.smooth("VEC3", name)
    info = gpu.types.GPUShaderCreateInfo()
    for slot, name in enumerate(("position", "normal", "place", "colour")):
        info.vertex_in(slot, "VEC3", name)
    info.push_constant("MAT4", "model_view")
    info.push_constant("MAT4", "projection")
    info.vertex_out(between)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(VERTEX_SHADER)
    info.fragment_source(FRAGMENT_SHADER)
    return gpu.shader.create_from_info(info)


def _draw_labels() -> None:
    context = bpy.context
    if not context.space_data.overlay.show_overlays:
        return
    scale = ui_scale()
    for collection, role, item in _figures():
        if not _is_seen(item):
            continue
        if (point := closeup.label_point(collection, role)) is None:
            low, high = world_box(item)
            point = (*(low + high)[:2] / 2, high[2])
        if place := location_3d_to_region_2d(context.region, context.region_data, point):
            text = TEMPLATE_NAMES.get(role) or f"{role.upper()}: {storage.stored_name(collection, role)}"
            blf.size(0, (18 if role in COPIES else 12) * scale)
            left = place.x - blf.dimensions(0, text)[0] / 2
            for shift, shade in ((scale, 0), (0, 1)):
                blf.color(0, shade, shade, shade, 1)
                blf.position(0, left + shift, place.y + 8 * scale - shift, 0)
                blf.draw(0, text)
