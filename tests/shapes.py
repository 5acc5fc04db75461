"""Small meshes with known properties, and the measure of a map's error."""

from dataclasses import replace

import numpy as np
import trimesh
from scipy.sparse.csgraph import dijkstra

from topomatch import Model
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph


def from_trimesh(mesh):
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int64))


def sphere(level=3):
    return from_trimesh(trimesh.creation.icosphere(level))


def ball(radius, centre, level=3):
    return sphere(level).with_vertices(sphere(level).vertices * radius + centre)


def torus(major=1.0, minor=0.3):
    return from_trimesh(trimesh.creation.torus(major, minor, 64, 24))


def sheet(count=11):
    """The unit square in the XY plane, facing +Z."""
    x, y = np.meshgrid(*[np.linspace(0, 1, count)] * 2)
    corner = np.arange(count * count).reshape(count, count)[:-1, :-1].ravel()
    faces = np.r_[np.c_[corner, corner + 1, corner + count + 1], np.c_[corner, corner + count + 1, corner + count]]
    return Mesh(np.c_[x.ravel(), y.ravel(), np.zeros(count * count)], faces)


def joined(*meshes):
    return Mesh(*trimesh.util.append_faces([mesh.vertices for mesh in meshes], [mesh.faces for mesh in meshes]))


def dressed(mesh, *attributes, **more):
    return replace(Model.of(mesh.vertices, mesh.faces), attributes=attributes, **more)


def layer(model, name):
    """The values of a model's attribute."""
    return next(attribute.values for attribute in model.attributes if attribute.name == name)


def is_sound(mesh):
    """One closed, consistently wound, outward manifold, by trimesh's judgement."""
    other = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    return other.is_watertight and other.is_winding_consistent and other.body_count == 1 and other.volume > 0


def errors(mesh, found, true, step=10):
    """Edge-path distances x100 / sqrt(area) between found and true vertices, for every ``step``-th pair."""
    found, true = found[::step], true[::step]
    paths = dijkstra(length_graph(len(mesh.vertices), mesh.edges, mesh.edge_lengths), indices=true)
    return 100 * paths[np.arange(len(true)), found] / np.sqrt(mesh.area)


def big_headed(figure):
    """The example's figure at rest, with a head of three and a half times the size."""
    growth = 2.5 * np.clip((figure.vertices[:, 2:] - 1.5) / 0.04, 0, 1)
    return figure.with_vertices(figure.vertices + growth * (figure.vertices - [0, 0.015, 1.5]))
