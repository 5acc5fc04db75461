"""Bake gives what the material shows."""

import numpy as np
import pytest

from blender import census, set_uvs, values, world_points

pytestmark = pytest.mark.slow

RED, GREEN, BLUE = (1, 0, 0), (0, 1, 0), (0, 0, 1)
HALF = 0.735  # a linear 0.5 in sRGB
SIZE = 32


class Studio:
    """The matched example. A is unwrapped from the front, and B has one material to build on."""

    def __init__(self, bpy, match, folder):
        self.bpy, self.a, self.b, self.folder = bpy, match.topomatch.a, match.topomatch.b, folder
        bpy.context.scene.topomatch.texture_size = SIZE
        self.front = values(self.a.data.vertices)[:, ::2] / 2 + [0.5, 0.01]
        set_uvs(self.a, "Front", self.front)
        set_uvs(self.b, "Left", (0.25, 0.5))
        set_uvs(self.b, "Right", (0.75, 0.5))
        self.add_material()

    def add_material(self):
        material = self.bpy.data.materials.new("Scan")
        material.use_nodes = True
        self.b.data.materials.append(material)
        self.tree, self.shader = material.node_tree, material.node_tree.nodes["Principled BSDF"]
        return material

    def node(self, kind, *inputs, **settings):
        """Returns its first output. Inputs are sockets, values or None."""
        node = self.tree.nodes.new(f"ShaderNode{kind}")
        for name, value in settings.items():
            setattr(node, name, value)
        for socket, given in zip(node.inputs, inputs, strict=False):
            if hasattr(given, "is_output"):
                self.tree.links.new(given, socket)
            elif given is not None:
                socket.default_value = given
        return node.outputs[0]

    def picture(self, left=RED, right=BLUE, name="picture.png", space="sRGB"):
        image, pixels = self.bpy.data.images.new(name, 8, 8), np.ones((8, 8, 4), "f4")
        pixels[:, :4, :3], pixels[:, 4:, :3] = left, right
        image.pixels.foreach_set(pixels.ravel())
        image.filepath_raw, image.file_format = str(self.folder / name), "PNG"
        image.save()
        image = self.bpy.data.images.load(image.filepath_raw)
        image.colorspace_settings.name = space
        return image

    def texture(self, vector=None, image=None, **settings):
        return self.node("TexImage", vector, image=image or self.picture(), **settings)

    def shifted(self, u):
        return self.node("Mapping", self.node("UVMap"), (u, 0, 0))

    def bake(self, colour=None):
        """The baked object's image node."""
        if colour:
            self.tree.links.new(colour, self.shader.inputs["Base Color"])
        self.bpy.ops.topomatch.bake()
        (slot,) = self.bpy.data.objects["Figure baked"].material_slots
        return slot.material.node_tree.nodes["Image Texture"]


@pytest.fixture
def studio(bpy, matched, tmp_path):
    return Studio(bpy, matched, tmp_path)


def pixels_of(image):
    return np.array(image.pixels).reshape(SIZE, SIZE, 4)[..., :3]


def tiled(s):
    s.picture(GREEN, GREEN, "scan.1002.png")
    image = s.picture(RED, RED, "scan.1001.png")
    image.source = "TILED"
    if len(image.tiles) < 2:
        image.tiles.new(1002)
    image.reload()
    return s.texture(s.shifted(1), image)


def floating(s):
    image = s.bpy.data.images.new("Float", 2, 2, float_buffer=True)
    image.pixels = (0.5, 0, 3, 1) * 4
    return s.texture(image=image)


def grouped(s):
    outer, s.tree = s.tree, s.bpy.data.node_groups.new("Look", "ShaderNodeTree")
    s.tree.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    s.tree.links.new(s.node("BsdfDiffuse", s.texture()), s.tree.nodes.new("NodeGroupOutput").inputs[0])
    group, s.tree = s.tree, outer
    outer.links.new(s.node("Group", node_tree=group), outer.nodes["Material Output"].inputs[0])


def painted(s):
    for name, colour in (("Wanted", (0, 0.5, 0, 1)), ("Active", (1, 0, 0, 1))):
        layer = s.b.data.color_attributes.new(name, "BYTE_COLOR", "CORNER")
        layer.data.foreach_set("color", colour * len(layer.data))
    s.b.data.color_attributes.active_color_name = "Active"
    return s.node("VertexColor", layer_name="Wanted")


def flat_metal(s):
    s.shader.inputs["Base Color"].default_value, s.shader.inputs["Metallic"].default_value = (0.5, 0, 1, 1), 1


def unlit(s):
    s.tree.links.new(s.texture(), s.shader.inputs["Emission Color"])
    s.shader.inputs["Emission Strength"].default_value = 1


def on_the_object(s):
    for item in (s.a, s.b):
        item.data.materials.clear()
        item.data.materials.append(s.bpy.data.materials.new("Unused"))
        item.material_slots[0].link = "OBJECT"
        item.material_slots[0].material = s.bpy.data.materials["Scan"]
    return s.texture()


GRAPHS = {
    "UV map": (lambda s: s.texture(s.node("UVMap", uv_map="Right")), BLUE),
    "mapping": (lambda s: s.texture(s.shifted(0.5)), BLUE),
    "repeat": (lambda s: s.texture(s.shifted(1)), RED),
    "extend": (lambda s: s.texture(s.shifted(1), extension="EXTEND"), BLUE),
    "clip": (lambda s: s.texture(s.shifted(1), extension="CLIP"), (0, 0, 0)),
    "non-colour": (lambda s: s.texture(image=s.picture((0.5, 0, 1), space="Non-Color")), (HALF, 0, 1)),
    "float": (floating, (HALF, 0, 1)),
    "mix": (lambda s: s.node("MixRGB", 0.5, s.texture(), (*GREEN, 1)), (HALF, HALF, 0)),
    "UDIM": (tiled, GREEN),
    "group": (grouped, RED),
    "attribute": (painted, (0, HALF, 0)),
    "flat": (flat_metal, (HALF, 0, 1)),
    "unlit": (unlit, RED),
    "object's slot": (on_the_object, RED),
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_the_colour_is_the_materials(studio, graph):
    build, colour = GRAPHS[graph]
    assert np.abs(pixels_of(studio.bake(build(studio)).image) - colour).max() < 0.01


def test_several_materials_and_nothing_else_is_left(bpy, studio):
    studio.shader.inputs["Base Color"].default_value = (*GREEN, 1)
    studio.add_material()
    studio.b.data.polygons.foreach_set("material_index", 1 * (values(studio.b.data.polygons, "center")[:, 2] > 0.6))
    studio.a.data.uv_layers.active = studio.a.data.uv_layers.new(name="Other")
    colour = studio.texture()
    had, engine = census(bpy), bpy.context.scene.render.engine
    node = studio.bake(colour)
    assert (tuple(pixels_of(node.image)[21, 16]), tuple(pixels_of(node.image)[2, 16])) == (RED, GREEN)
    assert (node.inputs["Vector"].links[0].from_node.uv_map, bpy.context.scene.render.engine) == ("Front", engine)
    new = {name for kind, names in census(bpy).items() for name in names if name not in had[kind]}
    assert new == {"Figure baked", "Scan on Figure"}


def test_each_texel_shows_its_own_point(studio):
    set_uvs(studio.b, "Left", world_points(studio.b)[:, [2, 2]] / 2)
    heights = pixels_of(studio.bake(studio.node("Gamma", studio.node("UVMap"), 2.2)).image)[15:27, 16, 0]
    assert np.diff(heights) == pytest.approx(1 / SIZE, abs=0.012)


@pytest.mark.parametrize("first", [0, 1])
def test_udim_tiles_of_a_give_a_packed_tiled_image(bpy, studio, tmp_path, first):
    high = values(studio.a.data.polygons, "center")[:, 2] > 0.9
    layout = studio.a.data.uv_layers[0].uv
    layout.foreach_set("vector", (values(layout, "vector") + np.repeat(high, 3)[:, None] * [1, 1] + [first, 0]).ravel())
    set_uvs(studio.b, "Left", np.where(world_points(studio.b)[:, 2:] > 0.9, 0.75, 0.25))
    name = studio.bake(studio.texture()).image.name
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "baked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "baked.blend"))
    image = bpy.data.images[name]
    assert (image.source, [tile.number for tile in image.tiles]) == ("TILED", [1001 + first, 1012 + first])
    for packed, row, colour in zip(image.packed_files, (2, 21), (RED, BLUE), strict=True):
        (file := tmp_path / f"{row}.png").write_bytes(packed.packed_file.data)
        assert tuple(pixels_of(bpy.data.images.load(str(file)))[row, 16]) == colour


@pytest.mark.parametrize("tile", [0, 1])
def test_two_bakes_unpack_to_files_of_their_own(bpy, addon, studio, tmp_path, tile):
    layout, images = studio.a.data.uv_layers[0].uv, []
    layout.foreach_set("vector", (values(layout, "vector") + np.array([tile, 0])).ravel())
    for name, place in (("Scan 1", 0.75), ("Scan.1", 0.25)):  # alike as file names
        studio.b.name = name
        set_uvs(studio.b, "Left", np.full((len(studio.b.data.vertices), 2), place))
        studio.bake(studio.texture())
        images.append(bpy.data.images[f"{name} on Figure"])
    assert ("Unpack Resources" in addon.jobs.Job.last.message) == bool(tile)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "baked.blend"))
    for image, colour in zip(images, (BLUE, RED), strict=True):
        image.unpack(method="USE_LOCAL")
        file = bpy.path.abspath(image.filepath).replace("<UDIM>", "1002")
        assert tuple(pixels_of(bpy.data.images.load(file))[2, 16]) == colour


def test_what_cannot_be_evaluated_is_named(addon, studio):
    lost = studio.picture()
    lost.filepath = "//gone.png"
    studio.bake(studio.node("MixRGB", studio.node("Fresnel"), studio.texture(image=lost)))
    last = addon.jobs.Job.last
    assert (last.level, "“Fresnel” of “Scan”" in last.message, "is missing" in last.message) == ("WARNING", True, True)


def test_use_colours_gives_the_engine_what_the_materials_show(bpy, addon):
    a, b = (side.root for side in addon.selection.selected_pair(bpy.context))
    settings = bpy.context.scene.topomatch
    settings.colours, settings.quality = True, "draft"
    with pytest.raises(RuntimeError, match=r"has no colours.*untick Use Colours"):
        bpy.ops.topomatch.match()
    for item in (a, b):
        red = values(item.data.vertices)[:, 2] > 1
        item.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set(
            "color", np.where(red[:, None], [1.0, 0, 0, 1], [0, 0, 1.0, 1]).ravel()
        )
    with addon.jobs.rollback.temporary():
        joined = addon.meshes.joined.Joined(addon.scene.character.Character.of(b), displayed=False)
        colours = addon.tools.match.matching._with_colours(joined).layers[0].values
    assert ((colours[:, 0] > colours[:, 2]) == red).all()
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    report = addon.storage.stored_report(bpy.data.collections["Match Figure - Scan"])
    assert (report["settings"]["colours"], report["warnings"]) == (True, [])


def test_overlapping_uvs_are_named(addon, studio):
    studio.bake()
    assert "lies on top of other faces" in addon.jobs.Job.last.message


def unwrap(bpy, item, size=256):
    bpy.context.scene.topomatch.texture_size = size
    bpy.ops.object.select_all(action="DESELECT")
    other, bpy.context.view_layer.objects.active = bpy.context.view_layer.objects.active, item
    item.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=0.01)
    bpy.ops.object.mode_set(mode="OBJECT")
    other.select_set(True)
    bpy.context.view_layer.objects.active = other


def at_faces(item, label):
    """What a baked map has at the middle of each triangle."""
    (image,) = (node.image for node in item.material_slots[0].material.node_tree.nodes if node.label == label)
    x, y = (values(item.data.uv_layers[0].uv, "vector").reshape(-1, 3, 2).mean(axis=1) * image.size[0]).astype(int).T
    return np.array(image.pixels).reshape(*image.size, 4)[y, x, :3]


def shading_normals(item, mapped):
    """In the world, at the middle of each triangle, with Blender's own tangents."""
    item.data.calc_tangents()
    frames = (
        values(item.data.loops, name).reshape(-1, 3, 3).mean(axis=1) for name in ("tangent", "bitangent", "normal")
    )
    normals = sum(x[:, None] * axis for x, axis in zip(2 * mapped.T - 1, frames, strict=True))
    normals = normals @ np.linalg.inv(item.matrix_world.to_3x3())
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 1, 0.5)])
def test_the_wrap_gets_every_input_and_the_normal_that_b_is_shaded_with(bpy, addon, studio, scale):
    s, lean = studio, np.array([0.3, 0, 0.3])
    unwrap(bpy, s.a)
    for item in (s.a, s.b):  # the same shape in the world
        item.data.vertices.foreach_set("co", (values(item.data.vertices) / scale).ravel())
        if np.prod(scale) < 0:
            item.data.flip_normals()
        item.scale = scale
    geometry = s.node("NewGeometry").node.outputs
    height = s.node("SeparateXYZ", geometry["Position"]).node.outputs["Z"]
    linked = {"Base Color": s.texture(), "Alpha": s.node("Math", height, 0.5, operation="MULTIPLY")}
    linked |= {"IOR": s.node("Math", height, 1), "Normal": s.node("VectorMath", geometry["Normal"], tuple(lean))}
    linked |= {"Emission Color": s.texture(s.shifted(0.5))}
    for name, socket in linked.items():
        s.tree.links.new(socket, s.shader.inputs[name])
    s.shader.inputs["Metallic"].default_value, s.shader.inputs["Emission Strength"].default_value = 0.25, 4
    bpy.context.scene.topomatch.beside, had = False, census(bpy)
    assert bpy.ops.topomatch.bake_wrap() == {"FINISHED"}
    wrap = bpy.data.objects["Figure on Scan"]
    new = {kind: len(names) - len(had[kind]) for kind, names in census(bpy).items() if names != had[kind]}
    assert new == {"objects": 1, "meshes": 1, "collections": 1, "materials": 1, "images": 6}

    nodes = wrap.material_slots[0].material.node_tree.nodes
    inputs, heights = (
        nodes["Principled BSDF"].inputs,
        world_points(wrap)[values(wrap.data.polygons, "vertices"), 2].mean(1),
    )
    assert (inputs["Metallic"].default_value, inputs["Emission Strength"].default_value) == (0.25, 4)
    assert (tuple(at_faces(wrap, "Base Color")[0]), tuple(at_faces(wrap, "Emission Color")[0])) == (RED, BLUE)
    assert np.median(np.abs(at_faces(wrap, "Alpha")[:, 0] - heights / 2)) < 0.005
    assert (
        np.median(np.abs(at_faces(wrap, "IOR")[:, 0] * nodes["Vector Math"].inputs[1].default_value[0] - heights - 1))
        < 0.01
    )
    wanted = shading_normals(wrap, np.tile([0.5, 0.5, 1], (len(heights), 1))) + lean
    wanted /= np.linalg.norm(wanted, axis=1, keepdims=True)
    assert np.median(np.linalg.norm(shading_normals(wrap, at_faces(wrap, "Normal")) - wanted, axis=1)) < 0.06


@pytest.mark.parametrize("interpolation", ["Linear", "Cubic"])  # the engine reads the first itself, Cycles the other
def test_bs_own_normal_map_and_packed_roughness_come_across(bpy, studio, interpolation):
    s = studio
    unwrap(bpy, s.a)
    set_uvs(s.b, "Left", world_points(s.b)[:, [2, 0]])  # U points up
    data = s.picture((0.8, 0.5, 0.9), (0.8, 0.5, 0.9), space="Non-Color")
    texture = s.texture(image=data, interpolation=interpolation)
    s.tree.links.new(s.node("NormalMap", None, texture), s.shader.inputs["Normal"])
    s.tree.links.new(s.node("SeparateColor", texture).node.outputs["Blue"], s.shader.inputs["Roughness"])
    bpy.ops.topomatch.bake_wrap()
    wrap = bpy.data.objects["Figure on Scan"]
    assert at_faces(wrap, "Roughness") == pytest.approx(0.9, abs=0.01)
    plain = shading_normals(wrap, np.tile([0.5, 0.5, 1], (len(wrap.data.polygons), 1)))
    front = np.abs(plain[:, 1]) > 0.95
    lean = (shading_normals(wrap, at_faces(wrap, "Normal")) - 0.8 * plain)[front]
    assert np.median(lean[:, ::2], axis=0) == pytest.approx([0, 0.6], abs=0.05)


def test_a_sculpted_wrap_that_was_moved_aside_is_baked_as_it_is(bpy, studio):
    unwrap(bpy, studio.a)
    bpy.ops.topomatch.wrap(select=True)
    wrap = bpy.data.objects["Figure on Scan"]
    head = world_points(wrap)[:, 2] > 1.58
    sculpted = values(wrap.data.vertices) - 0.005 * head[:, None] * values(wrap.data.vertices, "normal")
    wrap.data.vertices.foreach_set("co", sculpted.ravel())
    wrap.location.x, wrap.rotation_euler.z, bpy.context.scene.topomatch.in_place = 3, 1, True
    had = census(bpy)["objects"]
    assert bpy.ops.topomatch.bake_wrap() == {"FINISHED"}
    assert (census(bpy)["objects"], values(wrap.data.vertices)) == (had, pytest.approx(sculpted))
    inputs = wrap.material_slots[0].material.node_tree.nodes["Displacement"].inputs
    assert not inputs[0].node.outputs[0].is_linked
    heights = (at_faces(wrap, "Displacement")[:, 0] - inputs["Midlevel"].default_value) * inputs["Scale"].default_value
    high = head[values(wrap.data.polygons, "vertices")].all(axis=1)
    assert (np.median(heights[high]), np.median(heights[~high])) == pytest.approx((0.005, 0), abs=0.001)
