"""Move everything that hangs on the source to the target, each kind in its own way."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import warn
from topomatch.files.model import Attribute, Model, blended
from topomatch.transfer.keys import keys_on_target
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import FittedRig, fitted_rig
from topomatch.transfer.rig.weights import inpainted, normalised, skin_weights
from topomatch.transfer.uvs import corner_points, read_corners


def transferred(link: Link, influences: int = 0, rig: FittedRig | None = None) -> Model:
    """The target with the source's attributes, in place of its own of the same name, and a fitted skeleton.

    Weights that the target keeps use up their share of each vertex's total. Those of its old skeleton go with it.
    """
    source, target, match = link.source, link.target, link.match
    moved: dict[Attribute, Floats] = {}
    at_vertices, at_corners = match.points_on_a, match.points_on_a[target.corners]
    for layer in reversed(source.with_role("uv")):  # the first layer's seams also decide corner and face values
        at_corners = corner_points(link, layer.values)
        moved[layer] = read_corners(link, at_corners, layer.values)

    for attribute in source.with_role("plain", "colour"):
        if attribute.domain == "point":
            moved[attribute] = blended(attribute.values, match.a.faces[at_vertices.faces], at_vertices.weights)
        elif attribute.domain == "corner":
            moved[attribute] = read_corners(link, at_corners, attribute.values)
        else:
            moved[attribute] = attribute.values[source.polygon_of_triangle[at_corners.faces[target.starts]]]

    kept = _kept(source, target)
    if source.skeleton and not rig:
        rig = fitted_rig(link, source.skeleton)
    for role in ("group", "weight"):
        if groups := source.with_role(role):
            if role == "weight" and rig and {group.name for group in groups} <= set(rig.flesh.skeleton.names):
                values = skin_weights(link, rig)[:, [rig.flesh.skeleton.names.index(group.name) for group in groups]]
            else:
                values = inpainted(link, np.column_stack([group.values for group in groups]).astype(np.float32))
            if role == "weight":
                taken = sum((a.values for a in kept if a.role == "weight"), np.zeros(len(values)))
                values = normalised(values, influences, taken)
            moved |= dict(zip(groups, values.T, strict=True))

    if keys := source.with_role("offset"):
        moved |= keys_on_target(link, keys)

    return replace(
        target,
        attributes=(*(replace(attribute, values=moved[attribute]) for attribute in source.attributes), *kept),
        skeleton=rig.as_it_stands() if rig else target.skeleton,
        materials=source.materials if source.face_attribute("material") else target.materials,
    )


def _kept(source: Model, target: Model) -> list[Attribute]:
    """The target's attributes that the transfer does not replace."""
    replaced = {(attribute.name, attribute.role == "offset") for attribute in source.attributes}
    if source.skeleton and target.skeleton:
        replaced |= {(name, False) for name in target.skeleton.names}
    if source.with_role("uv") and not source.face_attribute("material") and any(m.textures for m in target.materials):
        warn("The target's textures do not fit the UVs that it got. Bake them, or give the source a material.")
    return [each for each in target.attributes if (each.name, each.role == "offset") not in replaced]
