"""Keep a model's own normals, and so its hard edges, true when its surface changes."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.files.model import Model
from topomatch.mesh.bending import Bending, smooth_groups
from topomatch.mesh.core import Mesh
from topomatch.mesh.tangents import smooth_normals


def with_normals(model: Model) -> Model:
    """With its own, or else smooth ones."""
    if model.normals is not None or model.corner_normals is not None:
        return model
    return replace(model, normals=smooth_normals(Mesh(model.vertices, model.corners[model.triangle_corners()])))


def corner_normals(model: Model) -> Floats:
    return np.asarray(with_normals(model).normals_at_corners())


def with_corner_normals(model: Model, normals: Floats | None) -> Model:
    """With these normals (c, 3). They are held by vertex if no vertex has several."""
    if normals is None:
        return replace(model, normals=None, corner_normals=None)
    by_vertex = np.zeros((len(model.vertices), 3)) if model.normals is None else np.array(model.normals, np.float64)
    by_vertex[model.corners] = normals
    if np.array_equal(by_vertex[model.corners], normals):
        return replace(model, normals=by_vertex, corner_normals=None)
    return replace(model, normals=None, corner_normals=normals)


def bend_model(model: Model, vertices: Floats) -> Model:
    """With other vertices, and with normals that have followed the surface there."""
    moved, faces = replace(model, vertices=vertices), model.triangle_corners()
    if (normals := model.corner_normals) is not None:
        return replace(
            moved, corner_normals=_bend(model.vertices[model.corners], vertices[model.corners], faces, normals)
        )
    if model.normals is not None:
        return replace(moved, normals=_bend(model.vertices, vertices, model.corners[faces], model.normals))
    return moved


def refresh_normals(model: Model) -> Model:
    """Normals that were left as they were follow the vertices. Those that no longer fit the polygons are dropped."""
    if (then := model.shaded) is None:
        return model
    moved = not np.array_equal(model.vertices, then.vertices)
    if not np.array_equal(model.corners, then.corners) or model.vertices.shape != then.vertices.shape:
        fits = not moved and model.corner_normals is None and _agreement(model) > 0
        return model if fits else with_corner_normals(model, None)
    if not moved:
        return model
    bent = bend_model(replace(model, vertices=then.vertices), model.vertices)
    return max(bent, model, key=_agreement)  # they may have been turned ahead of the vertices


def _agreement(model: Model) -> float:
    """The area-weighted sum of cosines between the corners' normals and their faces'. Higher is better."""
    corners, normals = model.triangle_corners(), np.asarray(model.normals_at_corners())
    return float((Mesh(model.vertices, model.corners[corners]).area_vectors * normals[corners].sum(axis=1)).sum())


def _bend(before: Floats, after: Floats, faces: Ints, normals: Floats) -> Floats:
    return Bending(before, after, faces, smooth_groups(before, normals)).normals(normals)
