"""A 3D view without a window: Blender's own area, region and GPU, with events and drawing driven from here."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from blender import linked, world_points


class View:
    """Looks from the front at the objects."""

    def __init__(self, bpy, *objects):
        self.bpy, self.area = bpy, next(area for area in bpy.context.screen.areas if area.type == "VIEW_3D")
        self.region = next(region for region in self.area.regions if region.type == "WINDOW")
        bpy.context.view_layer.update()
        corners = np.concatenate([world_points(item) for item in objects])
        view = self.data = self.area.spaces.active.region_3d
        view.view_perspective, view.view_rotation = "ORTHO", (0.5**0.5, 0.5**0.5, 0, 0)
        view.view_location = (corners.min(axis=0) + corners.max(axis=0)) / 2
        view.view_distance = 1.4 * np.ptp(corners, axis=0).max()
        self.picture()

    def pixel(self, point):
        from bpy_extras.view3d_utils import location_3d_to_region_2d

        return np.round(location_3d_to_region_2d(self.region, self.data, point)).astype(int)

    def event(self, kind, value="PRESS", at=(0, 0, 0), **held):
        """With the mouse over a point of the world."""
        x, y = np.add(self.pixel(at), (self.region.x, self.region.y))
        keys = dict.fromkeys(("ctrl", "shift", "alt", "oskey"), False) | held
        return SimpleNamespace(type=kind, value=value, mouse_x=int(x), mouse_y=int(y), **keys)

    def picture(self, *handlers):
        """RGBA bytes (x, y, 4) of what draw handlers paint on nothing. Each comes with its stage.

        Without a window, only a render engine gets a GPU.
        """
        import gpu
        from mathutils import Matrix

        bpy, region, found = self.bpy, self.region, []
        width, height = region.width, region.height

        def paint():
            self.data.update()
            pixels = Matrix.Translation((-1, -1, 0)) @ Matrix.Diagonal((2 / width, 2 / height, 1, 1))
            stages = {
                "POST_VIEW": (self.data.view_matrix, self.data.window_matrix),
                "POST_PIXEL": (Matrix(), pixels),
            }
            with gpu.types.GPUOffScreen(width, height).bind(), bpy.context.temp_override(area=self.area, region=region):
                gpu.state.active_framebuffer_get().clear(color=(0, 0, 0, 0), depth=1.0)
                for draw, stage in handlers:
                    gpu.matrix.load_matrix(stages[stage][0])
                    gpu.matrix.load_projection_matrix(stages[stage][1])
                    draw()
                colours = gpu.state.active_framebuffer_get().read_color(0, 0, width, height, 4, 0, "UBYTE")
            colours.dimensions = width * height * 4
            return np.array(colours).reshape(height, width, 4).swapaxes(0, 1)

        def render(*_):
            try:
                found.append(paint())
            except Exception as error:  # Blender would only print it
                found.append(error)

        names = {"bl_idname": "VIEW", "bl_label": "View", "bl_use_gpu_context": True}
        engine = type("Engine", (bpy.types.RenderEngine,), names | {"render": lambda self, graph: render()})
        scene = bpy.context.scene
        usual, scene.render.resolution_percentage = scene.render.engine, 1
        scene.camera = scene.camera or linked(bpy, "Camera", bpy.data.cameras.new("Camera"))
        bpy.utils.register_class(engine)
        scene.render.engine = "VIEW"
        bpy.ops.render.render()
        scene.render.engine = usual
        bpy.utils.unregister_class(engine)
        if isinstance(found[0], Exception):
            raise found[0]
        return found[0]


needs_gl = pytest.mark.skipif(sys.platform != "linux", reason="only Mesa gives OpenGL on a machine with no GPU")
