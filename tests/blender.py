"""Reading Blender's state in tests."""

import time

import numpy as np


def values(items, name="co"):
    return np.array([getattr(item, name) for item in items])


def world_points(item):
    matrix = np.array(item.matrix_world)
    return values(item.data.vertices) @ matrix[:3, :3].T + matrix[:3, 3]


def census(bpy):
    kinds = ("objects", "meshes", "collections", "materials", "armatures", "images")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def step_until(job, condition=lambda: False):
    """Step a job as the window's timer would, until it ends or the condition holds."""
    while job.step() is None and not condition():
        time.sleep(0.02)
    return job.outcome
