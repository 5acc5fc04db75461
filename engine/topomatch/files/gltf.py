"""glTF and GLB, read by trimesh."""

import warnings
from pathlib import Path

import numpy as np

from topomatch.errors import BadMeshError
from topomatch.files.model import Model


def read_gltf(path: Path) -> Model:
    """Every primitive under its node's transform: by mesh in the file's order, then by node."""
    import trimesh

    with path.open("rb") as file:
        data = file.read()
    if b"KHR_draco_mesh_compression" in data or b"EXT_meshopt_compression" in data:
        raise BadMeshError("is compressed. Export it again without Draco or meshopt compression.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scene = trimesh.load_scene(path, file_type=path.suffix[1:].lower(), process=False, skip_materials=True)
    vertices, faces = [np.empty((0, 3))], [np.empty((0, 3), np.int64)]
    for name, part in scene.geometry.items():
        for node in scene.graph.geometry_nodes.get(name, []):
            matrix = scene.graph[node][0]
            if isinstance(part, trimesh.Trimesh):
                mirrored = np.linalg.det(matrix) < 0
                faces.append(part.faces[:, :: -1 if mirrored else 1] + sum(map(len, vertices)))
            vertices.append(part.vertices @ matrix[:3, :3].T + matrix[:3, 3])
    return Model.of(np.concatenate(vertices), np.concatenate(faces))
