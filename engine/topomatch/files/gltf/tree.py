"""Change a glTF's tree of nodes."""

from collections import defaultdict

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.files.gltf.builder import Builder, assign
from topomatch.files.gltf.scene import TRS, Scene, decompose, local_matrix, local_parts

# In sizes of the model. Farther from its origin, single precision is coarser than four millionths of that size.
FAR_FROM_ORIGIN = 64


def is_far(offsets: Floats, size: float) -> bool:
    return bool(np.abs(offsets).max(initial=0) > FAR_FROM_ORIGIN * size)


def matrices_agree(first: Floats, second: Floats, size: float, tolerance: float) -> bool:
    """Whether two transforms (..., 4, 4) do the same to a model of that size."""
    gaps, scale = np.abs(first - second), np.abs(first[..., :3, :3]).max(initial=0)
    return bool((gaps[..., :3, :3] <= tolerance * scale).all() and (gaps[..., :3, 3] <= tolerance * size).all())


def set_parents(builder: Builder, parents: dict[int, int | None]) -> None:
    """Give some nodes other parents, and let go of the retired ones. A new root is shown wherever its tree was."""
    old, gone, nodes = Scene(builder), builder.retired["nodes"], builder.json["nodes"]
    changes = {k: parent for k, parent in parents.items() if old.parents.get(k) != parent}
    arrivals = defaultdict(list)
    for k, parent in changes.items():
        arrivals[parent].append(k)
    for k, node in enumerate(nodes):
        kept = [child for child in node.get("children", ()) if child not in changes and child not in gone]
        assign(node, "children", [] if k in gone else kept + arrivals[k])
    new, heirs = Scene(builder), defaultdict[int, dict[int, None]](dict)
    for k in old.order:
        if k not in gone:
            heirs[old.top(k)][new.top(k)] = None
    for scene in builder.json.get("scenes", ()):
        assign(scene, "nodes", list(dict.fromkeys(k for root in scene.get("nodes", ()) for k in heirs[old.top(root)])))


def set_worlds(builder: Builder, wanted: dict[int, Floats], size: float) -> set[int]:
    """Put nodes where they are ``wanted``. The others follow their parents. Returns those whose transform changed."""
    scene = Scene(builder)
    # Parents come first, so the scene never remembers a matrix that is yet to change.
    return {k for k in scene.order if k in wanted and set_world(scene, k, wanted[k], size)}


def set_world(scene: Scene, node: int, wanted: Floats, size: float) -> bool:
    """Change only those of its translation, rotation and scale that must. Returns whether any did."""
    entry, above = scene.document.item("nodes", node), scene.world(scene.parents.get(node))
    if matrices_agree(wanted, above @ local_matrix(entry), size, 1e-7):
        return False
    local, old = np.eye(4), local_parts(entry)
    local[:3] = np.linalg.pinv(above[:3, :3]) @ (wanted[:3] - above[:3] * (0, 0, 0, 1))
    new = decompose(local, old["scale"])
    new["rotation"] *= 1 if new["rotation"] @ old["rotation"] >= 0 else -1
    entry.pop("matrix", None)
    for name, default in TRS.items():
        alike = name != "translation" and np.abs(new[name] - old[name]).max() <= 1e-6 * np.abs(old[name]).max()
        value = (old if alike else new)[name].tolist()
        assign(entry, name, None if tuple(value) == default and name not in entry else value)
    return True
