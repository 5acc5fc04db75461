"""A bake of a toon figure shows its skin, however the outline is made."""

import numpy as np
import pytest

from blender import values, warned

pytestmark = pytest.mark.slow
RED, BLUE, BLACK = (1, 0, 0, 1), (0, 0, 1, 1), (0, 0, 0, 1)


def paint(bpy, name, colour, culled=False):
    material = bpy.data.materials.new(name)
    material.use_nodes, material.use_backface_culling = True, culled
    material.node_tree.nodes["Principled BSDF"].inputs[0].default_value = colour
    return material


def hide_one_side(material, back=True):
    """As outlines are made for Cycles, which does not cull."""
    nodes, links = material.node_tree.nodes, material.node_tree.links
    mixes = [nodes.new("ShaderNodeMixShader") for _ in range(2)]
    shaders = nodes["Principled BSDF"].outputs[0], nodes.new("ShaderNodeBsdfTransparent").outputs[0]
    feeds = [nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"], *shaders[:: 1 if back else -1]]
    feeds += [nodes.new("ShaderNodeLightPath").outputs["Is Camera Ray"], shaders[1], mixes[0].outputs[0]]
    for feed, socket in zip(feeds, [*mixes[0].inputs, *mixes[1].inputs], strict=True):
        links.new(feed, socket)
    links.new(mixes[1].outputs[0], nodes["Material Output"].inputs[0])
    return material


def make_clear(material):
    material.node_tree.nodes["Principled BSDF"].inputs["Alpha"].default_value = 0
    return material


def add_ball(bpy, name, radius=1):
    bpy.ops.mesh.primitive_uv_sphere_add(segments=24, ring_count=12, radius=radius)
    ball = bpy.context.object
    ball.name = name
    ball.data.vertices.foreach_set("co", (values(ball.data.vertices) * (1, 0.7, 0.5)).ravel())
    return ball


def baked_colours(bpy, addon, a, b):
    """The mean base colour that each of the two bakes gives, and their warnings."""
    colours, said = [], []
    addon.scene.selecting.select_only(a, b)
    if not addon.selection.selected_match(bpy.context):
        bpy.ops.topomatch.match()  # which doubts the way round of two balls
    for tool in (bpy.ops.topomatch.bake, bpy.ops.topomatch.bake_wrap):
        addon.scene.selecting.select_only(a, b)
        before = set(bpy.data.objects)
        tool()
        (result,) = (x for x in set(bpy.data.objects) - before if x.type == "MESH")
        socket = result.data.materials[0].node_tree.nodes["Principled BSDF"].inputs[0]
        pixels = socket.links[0].from_node.image.pixels[:] if socket.is_linked else socket.default_value
        colours.append(tuple(np.reshape(pixels, (-1, 4)).mean(axis=0).round(3)))
        said += warned(addon)
    return colours, said


@pytest.fixture
def balls(bpy):
    bpy.data.batch_remove(bpy.data.objects)
    settings = bpy.context.scene.topomatch
    settings.quality, settings.texture_size, settings.beside = "draft", 64, False
    a, b = add_ball(bpy, "Base"), add_ball(bpy, "Toon")
    b.data.materials.append(paint(bpy, "Skin", RED))
    return a, b


def test_the_hull_of_a_solidify_modifier_on_an_open_mirrored_mesh(bpy, addon, balls):
    import bmesh

    a, b = balls
    mesh = bmesh.new()
    mesh.from_mesh(b.data)
    mesh.verts.remove(max(mesh.verts, key=lambda vertex: vertex.co.z))
    mesh.to_mesh(b.data)
    b.data.materials.append(paint(bpy, "Ink", BLACK, culled=True))
    solid = b.modifiers.new("Outline", "SOLIDIFY")
    solid.thickness, solid.offset, solid.use_flip_normals, solid.material_offset = 0.02, 1, True, 1
    b.scale.x, bpy.context.scene.topomatch.as_displayed = -1, True
    assert baked_colours(bpy, addon, a, b) == ([RED, RED], [])


def test_a_shell_that_is_an_object_of_its_own_counts_as_its_material_shows_it(bpy, addon, balls):
    (a, b), shell, root = balls, add_ball(bpy, "Shell", 1.02), bpy.data.objects.new("Figure", None)
    bpy.context.scene.collection.objects.link(root)
    b.parent = shell.parent = root
    shell.data.materials.append(make_clear(paint(bpy, "Clear", BLUE)))
    assert baked_colours(bpy, addon, a, root) == ([RED, RED], [])
    shell.data.flip_normals()
    shell.data.materials[0] = hide_one_side(paint(bpy, "Outline", BLUE))
    assert baked_colours(bpy, addon, a, root) == ([RED, RED], [])
    shell.data.materials[0] = paint(bpy, "Suit", BLUE)
    assert baked_colours(bpy, addon, a, root) == ([BLUE, BLUE], [])
    shell.data.materials[0] = paint(bpy, "Ink", BLACK)
    colours, said = baked_colours(bpy, addon, a, root)
    assert (colours, ["“Ink”" in warning for warning in said]) == ([RED, RED], [True, True])


def test_the_sides_of_a_material_are_read_through_groups_and_maths(bpy, addon):
    sides, material = addon.tools.bake.sides, paint(bpy, "Outline", BLUE)
    assert sides.sides_of(material) == sides.BOTH
    assert sides.sides_of(hide_one_side(paint(bpy, "Front culled", BLUE), back=False)) == sides.BACK
    group = bpy.data.node_groups.new("One minus", "ShaderNodeTree")
    for way in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Value", in_out=way, socket_type="NodeSocketFloat")
    (minus := group.nodes.new("ShaderNodeMath")).operation = "SUBTRACT"
    minus.inputs[0].default_value = 1
    group.links.new(group.nodes.new("NodeGroupInput").outputs[0], minus.inputs[1])
    group.links.new(minus.outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    tree = material.node_tree
    (node := tree.nodes.new("ShaderNodeGroup")).node_tree = group
    tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs["Alpha"])
    node.inputs[0].default_value = 1
    assert sides.sides_of(material) == sides.NEITHER
    tree.links.new(tree.nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"], node.inputs[0])
    assert sides.sides_of(material) == sides.FRONT
    tree.links.new(tree.nodes.new("ShaderNodeTexNoise").outputs[0], node.inputs[0])
    assert sides.sides_of(material) == sides.BOTH
