"""Reading Blender's state in tests."""

import time
from dataclasses import replace

import numpy as np


def values(items, name="co"):
    return np.array([getattr(item, name) for item in items])


def world_points(item):
    matrix = np.array(item.matrix_world)
    return values(item.data.vertices) @ matrix[:3, :3].T + matrix[:3, 3]


def weights(item, name):
    index = item.vertex_groups[name].index
    return np.array([sum(g.weight for g in vertex.groups if g.group == index) for vertex in item.data.vertices])


def shown_points(bpy, item):
    """In the world, after shape keys and modifiers."""
    bpy.context.view_layer.update()
    return world_points(item.evaluated_get(bpy.context.evaluated_depsgraph_get()))


def set_uvs(item, name, at_vertices):
    rows = np.broadcast_to(at_vertices, (len(item.data.vertices), 2))[values(item.data.loops, "vertex_index")]
    (item.data.uv_layers.get(name) or item.data.uv_layers.new(name=name)).uv.foreach_set("vector", rows.ravel())


def census(bpy):
    kinds = ("objects", "meshes", "collections", "materials", "armatures", "images", "actions", "scenes", "shape_keys")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def step_until(job, condition=lambda: False):
    """Step a job as the window's timer would, until it ends or the condition holds."""
    while job.step() is None and not condition():
        time.sleep(0.02)
    return job.outcome


def linked(bpy, name, data=None, parent=None, location=(0, 0, 0)):
    """A new object at a place in the world."""
    item = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(item)
    bpy.context.view_layer.update()
    item.location, item.parent = location, parent
    if parent:
        item.matrix_parent_inverse = parent.matrix_world.inverted()
    return item


def sculpt(bpy, item, depth=0.05):
    """Swell the surface by a Multires modifier alone."""
    with bpy.context.temp_override(object=item, active_object=item):
        if "Multires" not in item.modifiers:
            item.modifiers.new("Multires", "MULTIRES").quality = 1
            bpy.ops.object.multires_subdivide(modifier="Multires")
        clay = bpy.data.meshes.new_from_object(item.evaluated_get(bpy.context.evaluated_depsgraph_get()))
        clay.vertices.foreach_set("co", (values(clay.vertices) + depth * values(clay.vertices, "normal")).ravel())
        model = linked(bpy, "Clay", clay)
        with bpy.context.temp_override(selected_editable_objects=[model, item]):
            bpy.ops.object.multires_reshape(modifier="Multires")
    bpy.data.batch_remove([model, clay])


def warned(addon):
    """The sentences of the last job's warnings."""
    return [warning.text for warning in addon.jobs.Job.last.warnings]


def with_doubts(addon, match, *regions):
    """The match, warning of these doubtful regions alone."""
    regions = [{"radius": 0.06} | region | {"centre": list(map(float, region["centre"]))} for region in regions]
    return replace(match, report=match.report.with_warnings(addon.exchange.region_warnings(regions)))
