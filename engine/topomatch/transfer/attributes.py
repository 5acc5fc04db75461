"""Move everything that hangs on the source to the target, each kind in its own way."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import warn
from topomatch.files.model import Attribute, Model, blend_rows
from topomatch.files.sparse import Sparse
from topomatch.transfer.cut import cut_along_seams
from topomatch.transfer.keys import keys_on_target
from topomatch.transfer.link import Link
from topomatch.transfer.marks import transfer_marks
from topomatch.transfer.overlay import Overlay
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.weights import inpaint_weights, normalise_weights
from topomatch.transfer.uvs import corner_points, read_corners
from topomatch_exchange.warning import WarningRecord

STALE_TEXTURES = WarningRecord(
    "stale_textures",
    "wrong",
    "The textures of $object do not fit the UVs that it got.",
    "Bake them, or give $other a material.",
    mesh="b",
)


def transfer_attributes(link: Link, influences: int = 0, cut_seams: bool = False) -> Model:
    """The target with the source's attributes, in place of its own of the same name, and a fitted skeleton.

    Weights that the target keeps use up their share of each vertex's total. Those of its old skeleton go with it.
    """
    source = link.source
    rig = Fitting.of(link, source.skeleton).finish() if source.skeleton else None
    moved, kept = _deformations(link, rig), keep_attributes(source, link.target)
    target = replace(link.target, attributes=tuple(kept), left_out=())
    if source.with_role("uv", "mark", "plain", "colour"):
        overlay = Overlay.of(link, target)
        if cut_seams:
            # What deforms is blended from the uncut mesh, so that new vertices move with the edges that they lie on.
            overlay, split = cut_along_seams(overlay)
            target, moved = overlay.model, dict(zip(moved, split.extend(list(moved.values())), strict=True))
        moved |= _surface_data(overlay)

    if groups := source.with_role("weight"):
        taken = sum((each.values for each in target.with_role("weight")), np.zeros(len(target.vertices)))
        values = normalise_weights(np.column_stack([np.asarray(moved[group]) for group in groups]), influences, taken)
        moved |= dict(zip(groups, values.T, strict=True))
    return replace(
        target,
        attributes=(*(replace(each, values=moved[each]) for each in source.attributes), *target.attributes),
        skeleton=rig.as_it_stands() if rig else target.skeleton,
        materials=source.materials if source.face_attribute("material") else target.materials,
    )


def _deformations(link: Link, rig: FittedRig | None) -> dict[Attribute, Floats | Sparse]:
    """Groups, shape keys, and weights that are yet to be normalised."""
    source = link.source
    moved: dict[Attribute, Floats | Sparse] = {}
    for role in ("group", "weight"):
        if groups := source.with_role(role):
            bones = {name: k for k, name in enumerate(rig.skinned.skeleton.names)} if rig else {}
            if role == "weight" and rig and all(group.name in bones for group in groups):
                values = rig.weights[:, [bones[group.name] for group in groups]]
            else:
                values = inpaint_weights(link, np.column_stack([group.values for group in groups]).astype(np.float32))
            moved |= dict(zip(groups, values.T, strict=True))

    if keys := source.with_role("offset"):
        moved |= keys_on_target(link, keys)
    return moved


def _surface_data(overlay: Overlay) -> dict[Attribute, Floats]:
    """UVs, marks, colours and plain attributes. The first UV map's seams also decide other values of corners."""
    link, source, points = overlay.link, overlay.link.source, overlay.points
    moved = {mark: transfer_marks(overlay, mark.values) for mark in source.with_role("mark")}
    at_corners = points[overlay.model.corners]
    for layer in reversed(source.with_role("uv")):
        at_corners = corner_points(overlay, layer.values)
        moved[layer] = read_corners(link, at_corners, layer.values)
    for attribute in source.with_role("plain", "colour"):
        if attribute.domain == "point":
            moved[attribute] = blend_rows(attribute.values, link.match.a.faces[points.faces], points.weights)
        elif attribute.domain == "corner":
            moved[attribute] = read_corners(link, at_corners, attribute.values)
        else:
            moved[attribute] = attribute.values[source.polygon_of_triangle[overlay.anchors.faces]]
    return moved


def keep_attributes(source: Model, target: Model) -> list[Attribute]:
    """The target's attributes that the transfer does not replace."""
    replaced = {(attribute.name, attribute.role == "offset") for attribute in source.attributes}
    if source.skeleton and target.skeleton:
        replaced |= {(name, False) for name in target.skeleton.names}
    if source.with_role("uv") and not source.face_attribute("material") and any(m.textures for m in target.materials):
        warn(STALE_TEXTURES)
    return [each for each in target.attributes if (each.name, each.role == "offset") not in replaced]
