"""MakeHuman's files as arrays, in metres, with Z up and facing -Y. Its helpers' vertices follow the body's."""

import gzip
import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, components
from topomatch.human import package

TO_METRES = np.array([[0.1, 0, 0], [0, 0, 0.1], [0, -0.1, 0]])  # from decimetres and Y up
MIRROR = np.array([-1.0, 1, 1])
FACE_UNITS = "faceunits01/targets/faceunits"


@dataclass(frozen=True, eq=False)
class BaseMesh:
    """Each named group's quads (m, 4, 2) give a row of ``points`` and one of ``uvs`` for each corner."""

    points: Floats
    uvs: Floats
    groups: dict[str, Ints]

    def vertices_of(self, group: str) -> Ints:
        return np.unique(self.groups[group][:, :, 0])


@cache
def base_mesh() -> BaseMesh:
    rows: dict[bytes, list[bytes]] = {b"v": [], b"vt": []}
    groups: dict[str, list[bytes]] = {}
    for line in package.read("mpfb2/3dobjs/base.obj").splitlines():
        kind, _, rest = line.partition(b" ")
        if kind == b"g":
            rows[b"f"] = groups.setdefault(rest.decode().strip(), [])
        elif kind in rows:
            rows[kind].append(rest)
    quads = {name: _numbers(lines).astype(np.int64).reshape(-1, 4, 2) - 1 for name, lines in groups.items()}
    return BaseMesh(_numbers(rows[b"v"]).reshape(-1, 3) @ TO_METRES, _numbers(rows[b"vt"]).reshape(-1, 2), quads)


@cache
def body_twins() -> Ints:
    """For each vertex of the body, its mirror image."""
    points = base_mesh().points[base_mesh().vertices_of("body")]
    return cKDTree(points).query(MIRROR * points)[1]


@cache
def morph(name: str) -> Floats:
    """The offsets (n, 3) of a macro target, such as a build."""
    return _offsets(gzip.decompress(package.read(f"mpfb2/targets/macrodetails/{name}.target.gz")))


@cache
def face_units() -> dict[str, Floats]:
    """The offsets of ARKit's 52 shapes."""
    return {
        name.partition(".")[0]: _offsets(package.read(f"{FACE_UNITS}/{name}"))
        for name in package.list_folder(FACE_UNITS)
    }


@cache
def rig_file(name: str) -> dict[str, Any]:
    """The bones or the weights in one of the rigs' files, by the bones' names."""
    found = json.loads(package.read(f"mpfb2/rigs/{name}.json"))
    return dict(found.get("bones") or found.get("weights") or found)


def quad_rings(quads: Ints) -> tuple[Ints, Ints, Ints]:
    """The edges (e, 2), the edge ring of each, and the two rings (m, 2) that cross each quad."""
    sides = np.sort(np.stack([quads, np.roll(quads, -1, axis=1)], axis=2), axis=2).reshape(-1, 2)
    edges, numbers = np.unique(sides, axis=0, return_inverse=True)
    numbers = numbers.reshape(-1, 4)
    rings = components(len(edges), np.r_[numbers[:, ::2], numbers[:, 1::2]])
    return edges, rings, rings[numbers[:, :2]]


def _offsets(text: bytes) -> Floats:
    rows = _numbers([line for line in text.splitlines() if not line.startswith(b"#")]).reshape(-1, 4)
    offsets = np.zeros(base_mesh().points.shape, np.float32)
    offsets[rows[:, 0].astype(np.int64)] = rows[:, 1:] @ TO_METRES
    return offsets


def _numbers(lines: list[bytes]) -> Floats:
    return np.array(b" ".join(lines).replace(b"/", b" ").split(), np.float64)
