"""Refuse a glTF that is too large from its JSON alone. A small file can repeat its arrays without end."""

from contextlib import suppress
from typing import Any

from topomatch.errors import BadMeshError
from topomatch.files.gltf.document import DAMAGE, Document
from topomatch.files.gltf.primitives import FAN, STRIP, TRIANGLES, mesh_users
from topomatch.files.gltf.scene import Scene
from topomatch.files.model import MOST_FACES, check_size

LIMITS = {
    "vertices": 3 * MOST_FACES,
    "morph target offsets": 10 * MOST_FACES,
    "primitives and morph targets": 2_000_000,
    "keyframes": 5 * MOST_FACES,
}


def check_limits(scene: Scene) -> None:
    """Refuse a scene that exceeds ``LIMITS``. Every instance of a mesh counts."""
    faces, vertices, offsets, arrays = 0, 0, 0, 0
    for mesh, nodes in mesh_users(scene).items():
        copies = sum(map(scene.count_instances, nodes))
        for primitive in scene.document.item("meshes", mesh)["primitives"]:
            if "POSITION" in primitive["attributes"]:
                targets = [target.get("POSITION") for target in primitive.get("targets", ())]
                faces += copies * _count_faces(scene.document, primitive)
                vertices += copies * scene.document.count(primitive["attributes"]["POSITION"])
                offsets += copies * sum(scene.document.count_stored(each) for each in targets if each is not None)
                arrays += len(nodes) * (1 + len(targets))
    check_size(faces)
    for (name, most), count in zip(
        LIMITS.items(), (vertices, offsets, arrays, _count_keyframes(scene.document)), strict=True
    ):
        if count > most:
            raise BadMeshError(
                f"has {count:,} {name} with all its copies, and the limit is {most:,}. Export less of it."
            )


def _count_keyframes(document: Document) -> int:
    total = 0
    for animation in document.json.get("animations", ()):
        with suppress(*DAMAGE):  # a damaged animation is left out
            samplers = animation["samplers"]
            total += sum(document.count_stored(samplers[each["sampler"]]["output"]) for each in animation["channels"])
    return total


def _count_faces(document: Document, primitive: dict[str, Any]) -> int:
    count = document.count(primitive.get("indices", primitive["attributes"]["POSITION"]))
    mode = primitive.get("mode", TRIANGLES)
    return count // 3 if mode == TRIANGLES else max(count - 2, 0) if mode in (STRIP, FAN) else 0
