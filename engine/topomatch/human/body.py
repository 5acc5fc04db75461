"""The human as a model: quads with UVs, eyes and teeth, face shapes and a rig."""

from dataclasses import replace
from functools import cache

import numpy as np

from topomatch.compute.arrays import Floats, Mask, components
from topomatch.errors import TopoMatchError
from topomatch.files.load import triangles
from topomatch.files.material import Material
from topomatch.files.model import Attribute, Model
from topomatch.human.builds import BUILDS
from topomatch.human.face import Piece, face_pieces
from topomatch.human.makehuman import base_mesh, face_units, quad_rings
from topomatch.human.rigs import FILES, rig_of, to_t_pose
from topomatch.transfer.rig.unpose import unpose_vertices

UPS = {"z": np.eye(3), "y": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])}  # turns from Z up
MATERIALS = {  # linear colour and roughness
    "Skin": (0.55, 0.36, 0.27, 0.55), "Sclera": (0.8, 0.78, 0.75, 0.15), "Iris": (0.09, 0.05, 0.02, 0.15),
    "Pupil": (0.0, 0.0, 0.0, 0.15), "Teeth": (0.8, 0.76, 0.66, 0.3), "Mouth": (0.45, 0.1, 0.11, 0.4),
}  # fmt: skip
MOST_ROUND_NECK = 100  # quads


def base_human(rig: str | None = "mixamo", build: str = "average", *, head: bool = False, up: str = "y") -> Model:
    """The built-in human, in metres. With the ``mixamo`` rig it stands in a T-pose, and else in an A-pose.

    The ``head`` alone has no rig.
    """
    check_choices(rig, build, up)
    points = BUILDS[build].points()
    skin = _group("body", points, "Skin", _head_quads() if head else slice(None))
    pieces = [skin, _group("helper-tongue", points, "Mouth"), *face_pieces(points)]
    model, scale = _join_pieces(pieces), _face_size(points) / _face_size(base_mesh().points)
    keys = (
        Attribute(name, "point", np.concatenate([piece.offsets(points, scale * shape) for piece in pieces]), "offset")
        for name, shape in face_units().items()
    )
    model = replace(model, attributes=(*model.attributes, *keys))
    return _stand_upright(_add_rig(model, rig, points) if rig and not head else model, up)


def check_choices(rig: str | None, build: str, up: str) -> None:
    for name, given, choices in (("rig", rig, (*FILES, None)), ("build", build, BUILDS), ("up", up, UPS)):
        if given not in choices:
            raise TopoMatchError(f"The human has no {name} {given!r}. Use {', '.join(map(str, choices))}.")


def _face_size(points: Floats) -> float:
    return float(np.ptp(points[base_mesh().vertices_of("helper-l-eye")], axis=0).mean())


def _add_rig(model: Model, rig: str, points: Floats) -> Model:
    """The model with a skeleton and weights. The eyes, teeth and tongue, whose vertices come last, follow the head."""
    skeleton, table = rig_of(rig, points)
    crown = points[: len(table), 2].argmax()
    table = np.r_[table, np.tile(table[crown], (len(model.vertices) - len(table), 1))]
    if rig == "mixamo":
        skeleton, motions = to_t_pose(skeleton)
        model = replace(model, vertices=unpose_vertices(triangles(model), table, np.linalg.inv(motions))[0])
    weights = (
        Attribute(name, "point", x, "weight") for name, x in zip(skeleton.names, table.T, strict=True) if x.any()
    )
    return replace(model, attributes=(*model.attributes, *weights), skeleton=skeleton)


def _stand_upright(model: Model, up: str) -> Model:
    """The model moved onto the ground, and turned so that the axis ``up`` points up."""
    turn, floor, bones = UPS[up], (0, 0, model.vertices[:, 2].min()), model.skeleton
    if bones:
        heads, tails = ((ends - floor) @ turn.T for ends in (bones.heads, bones.tails))
        bones = replace(bones, heads=heads, tails=tails, rolls=bones.rolls @ turn.T, up="xyz".index(up))
    attributes = tuple(
        replace(each, values=(each.values @ turn.T).astype(np.float32)) if each.role == "offset" else each
        for each in model.attributes
    )
    return replace(model, vertices=(model.vertices - floor) @ turn.T, attributes=attributes, skeleton=bones)


def _group(name: str, points: Floats, material: str, chosen: Mask | slice = slice(None)) -> Piece:
    quads = base_mesh().groups[name][chosen]
    used, corners = np.unique(quads[:, :, 0], return_inverse=True)
    uvs = base_mesh().uvs[quads[:, :, 1]]
    return Piece(name, points[used], corners.reshape(-1, 4), uvs, np.full(len(quads), material), used)


def _join_pieces(pieces: list[Piece]) -> Model:
    points, starts = np.concatenate([x.points for x in pieces]), np.cumsum([0, *(len(x.points) for x in pieces[:-1])])
    quads = np.concatenate([piece.quads + start for piece, start in zip(pieces, starts, strict=True)])
    uvs = Attribute("UVMap", "corner", np.concatenate([piece.uvs for piece in pieces]).reshape(-1, 2), "uv")
    names = Attribute("material", "face", np.concatenate([piece.materials for piece in pieces]))
    materials = tuple(
        Material(
            name,
            {
                "name": name,
                "pbrMetallicRoughness": {
                    "baseColorFactor": [*colour, 1],
                    "metallicFactor": 0,
                    "roughnessFactor": rough,
                },
            },
        )
        for name, (*colour, rough) in MATERIALS.items()
    )
    return replace(Model.of(points, quads), attributes=(uvs, names), materials=materials)


@cache
def _head_quads() -> Mask:
    """The body's quads above the lowest ring of quads that goes round the neck, and nothing else."""
    base = base_mesh()
    quads = base.groups["body"][:, :, 0]
    rings, heights = quad_rings(quads)[2], base.points[quads, 2].mean(axis=1)
    collar = base.points[base.vertices_of("joint-l-clavicle"), 2].mean()
    best = np.zeros(len(quads), bool)
    for ring in np.flatnonzero(np.bincount(rings.ravel()) < MOST_ROUND_NECK):
        if heights[inside := (rings == ring).any(axis=1)].min() > collar:
            links = np.c_[quads[~inside, :3].ravel(), quads[~inside, 1:].ravel()]
            parts = components(len(base.points), links)[quads[:, 0]]
            if best.sum() < (above := (parts == parts[heights.argmax()]) | inside).sum() < len(quads) / 2:
                best = above
    return best
