"""A model as a GLB file: the glTF that it was read from, or an empty one, with what differs from the model changed."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.errors import warn
from topomatch.files.contents import describe_names, missing_from
from topomatch.files.gltf.animation import drop_damaged, tidy_animations
from topomatch.files.gltf.builder import Builder, empty_document
from topomatch.files.gltf.document import DAMAGE, Document
from topomatch.files.gltf.joints import Joints, is_own
from topomatch.files.gltf.keys import Keys
from topomatch.files.gltf.materials import Materials
from topomatch.files.gltf.meshes import Meshes
from topomatch.files.gltf.pack import pack_glb
from topomatch.files.gltf.read import Reading
from topomatch.files.gltf.skin import Skins, add_neutral_bone, find_loose
from topomatch.files.gltf.split import Object, Splitter
from topomatch.files.model import Attribute, Model
from topomatch.files.sparse import Sparse
from topomatch_exchange.warning import WarningRecord

VRM = {"VRM", "VRMC_vrm"}
DAMAGED = "the rest of its glTF, which is damaged ({!s:.100})"
STALE_REFERENCES = WarningRecord(
    "stale_references",
    "doubt",
    "$object keeps $details, but what they refer to has changed.",
    "Check them, or set them up again.",
)


def write_glb(path: Path, model: Model) -> list[str]:
    """Returns what is left out. Warns of what is kept but may no longer be true."""
    try:
        builder = _build(path, model, model.document or empty_document())
        data = pack_glb(builder)
    except DAMAGE as error:  # in a part of the file that reading had no need of
        if not (model.document or (model.skeleton and model.skeleton.document)):
            raise
        bare = replace(model, document=None, skeleton=model.skeleton and replace(model.skeleton, document=None))
        return [*write_glb(path, bare), DAMAGED.format(error)]
    path.write_bytes(data)
    if path.suffix.lower() == ".vrm" and VRM.isdisjoint(builder.json.get("extensions", ())):
        builder.lost.append("the VRM extension, which only a mesh that came from a VRM has")
    if doubts := list(filter(None, builder.doubts)):
        warn(STALE_REFERENCES.about(path.name, details=doubts))
    return [words for words in builder.lost if words]


def pack_document(document: Document, lost: list[str]) -> bytes | None:
    """As a GLB that needs no other file. What that lacks is added to ``lost``."""
    try:
        drop_damaged(builder := Builder(document))
        tidy_animations(builder)
        data = pack_glb(builder)
    except DAMAGE as error:
        lost.append(DAMAGED.format(error))
        return None
    lost += filter(None, builder.lost)
    return data


def _build(path: Path, model: Model, document: Document) -> Builder:
    builder, reading = Builder(document), Reading(document)
    drop_damaged(builder)
    skeleton, old = model.skeleton, reading.scene
    kept, own = [each for each in model.attributes if _fits(each)], is_own(old, skeleton)
    same_bones = own and skeleton is not None and tuple(skeleton.names) == tuple(old.bones.values())
    splitter = Splitter(model, kept, reading, same_bones)
    objects = splitter.split(path.stem)
    used = model.vertices[model.corners]
    centre, size = (used.min(axis=0) + used.max(axis=0)) / 2, float(np.ptp(used, axis=0).max())

    skinned = [
        skeleton is not None and not (_is_rigid(item, reading) if same_bones else _stands_alone(item, objects))
        for item in objects
    ]
    loose = [x.part for item, bound in zip(objects, skinned, strict=True) if bound for x in item.pieces]
    if skeleton and (loose := [part for part in loose if len(find_loose(part))]):
        skeleton = add_neutral_bone(skeleton, centre, size)
        for part in loose:
            rows = find_loose(part)
            part.weights[skeleton.names[-1]] = Sparse(rows, np.ones(len(rows)), len(part.vertices))
    joints = Joints(builder, old, skeleton, size)
    skins = Skins(builder, old, joints, skeleton.names if skeleton else (), centre, size)
    keys = Keys(builder, reading.model, model, whole=len(objects) == 1)
    meshes = Meshes(builder, old, Materials(builder, reading.materials, model, path), skins, keys, size)
    for item, bound in zip(objects, skinned, strict=True):
        meshes.write(item, bound)
    if joints.home:
        keys.animate(joints.home, joints.left)
    tidy_animations(builder)

    if joints.moved:
        builder.doubts.append(
            describe_names("extensions", (x for x in builder.json.get("extensions", ()) if x.startswith("VRM")))
        )
        if not splitter.is_numbered and any(piece.slot is None for item in objects for piece in item.pieces):
            builder.doubts.append("the points and lines")
    builder.lost += missing_from(model, kept, materials=True, skeleton=True, document=True)
    return builder


def _fits(attribute: Attribute) -> bool:
    """Whether glTF can hold it: up to four numbers or a matrix, each exact in single precision if it is a whole one."""
    stored = attribute.stored
    values = stored.values if isinstance(stored, Sparse) else stored
    if values.dtype.kind not in "fiub" or attribute.shape[1:] not in ((), (1,), (2,), (3,), (4,), (9,), (16,)):
        return False
    return values.dtype.kind == "f" or np.abs(values.astype(float)).max(initial=0) <= 2**24


def _is_rigid(item: Object, reading: Reading) -> bool:
    """Whether it had no skin, and still hangs wholly on the joint above it, or on none."""
    if item.node is None or "skin" in reading.scene.nodes[item.node]:
        return False
    bone = reading.scene.bone_above(item.node)
    bones = set() if bone is None else {reading.scene.bones[bone]}
    return all(x.part.weights.keys() == bones and not (bones and len(find_loose(x.part))) for x in item.pieces)


def _stands_alone(item: Object, objects: list[Object]) -> bool:
    """Whether it has no weights at all, as a base, while another object has."""
    weighted = [any(piece.part.weights for piece in each.pieces) for each in (item, *objects)]
    return not weighted[0] and any(weighted)
