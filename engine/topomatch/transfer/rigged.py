"""The target with the source's rig, and nothing else of the source's."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Mask
from topomatch.compute.threads import side_by_side
from topomatch.errors import TopoMatchError, warn
from topomatch.files.model import Attribute, Model
from topomatch.files.names import FIGURE, unique_names
from topomatch.files.skeleton import Skeleton
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.transfer.attributes import keep_attributes
from topomatch.transfer.extras.bones import add_prop_bones
from topomatch.transfer.extras.chains import add_chains
from topomatch.transfer.extras.marks import MarksLike
from topomatch.transfer.extras.parted import Parted
from topomatch.transfer.extras.sorting import Sorting
from topomatch.transfer.moving import move_model
from topomatch.transfer.rig.body import Body
from topomatch.transfer.rig.checks import warn_of_idle_bones, warn_of_motion, warn_of_uneven_feet
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.girth import keep_girth
from topomatch.transfer.rig.handles import JointsLike
from topomatch.transfer.rig.motion import Trial
from topomatch.transfer.rig.twist import Twist, add_twists, plan_twists
from topomatch.transfer.rig.unpose import unpose_vertices
from topomatch.transfer.rig.weights import normalise_weights
from topomatch_exchange.kinds import BASE, BODY, KINDS, RIGID_KINDS
from topomatch_exchange.warning import WarningRecord

FINGER_COUNTS = 0, 2, 3, 4, 5
NO_TWISTS = WarningRecord(
    "no_twist_bones",
    "note",
    "No twist bones were added, since the rig of $object has some already, or has no plain arms.",
    "Turn that option off.",
    mesh="a",
)


@dataclass(frozen=True)
class Rigging:
    """A rig's options. ``fingers`` is None to keep all their bones, and to find how many of them move skin."""

    rest_pose: str = "A"
    influences: int = 4
    joints: JointsLike = None
    fingers: int | None = None
    twist_bones: bool = False
    kinds: MarksLike = None
    spring_bones: bool = False

    def __post_init__(self) -> None:
        if self.rest_pose.upper() not in ("A", "B"):
            raise TopoMatchError(f"There is no rest pose {self.rest_pose!r}. Use A or B.")
        if self.fingers not in (None, *FINGER_COUNTS):
            raise TopoMatchError(f"A hand cannot get {self.fingers!r} fingers. Use 0, or from 2 for a mitten to 5.")


@dataclass(frozen=True, eq=False)
class Rigged:
    """The ``whole`` model still has the ``spare`` bones of the fingers that were not asked for, which move no skin.

    The ``sorting`` is of the target's polygons as they were given, and the ``parts`` are of the model's.
    """

    whole: Model
    spare: list[str]
    rig: FittedRig
    twists: list[Twist]
    sorting: Sorting
    parts: Sorting

    def describe_kinds(self) -> list[dict[str, Any]]:
        """As marks are given, without the body."""
        (kinds, carriers), names = (self.sorting.kinds, self.sorting.carriers), (*self.rig.skinned.skeleton.names, "")
        return [
            {"kind": KINDS[kinds[own[0]]], "bone": names[carriers[own[0]]], "faces": own.tolist()}
            for own in group_by(kinds * len(names) + carriers).values()
            if kinds[own[0]] != BODY
        ]

    @property
    def model(self) -> Model:
        bones = self.whole.skeleton
        assert bones
        kept = tuple(x for x in self.whole.attributes if x.role != "weight" or x.name not in self.spare)
        return replace(self.whole, attributes=kept, skeleton=bones.without(np.isin(bones.names, self.spare)))


def bind_target(
    parted: Parted, rig: FittedRig, body: Body, posed: Floats, options: Rigging, sorting: Sorting
) -> Rigged:
    """``posed`` is where the source's vertices land on the target."""
    link, skinned, own = parted.link, rig.skinned, parted.of_vertices
    given = [each for each in link.source.with_role("weight") if each.name in skinned.skeleton.names]
    kept = keep_attributes(replace(link.source, attributes=tuple(given)), link.target)
    taken = sum((each.values for each in kept if each.role == "weight"), np.zeros(len(own.kinds)))
    weights, at_rest = normalise_weights(rig.weights, options.influences, taken), options.rest_pose.upper() == "A"
    model = replace(link.target, attributes=tuple(kept), left_out=())
    model, bones = _stand(model, parted, rig, weights, posed, at_rest)

    if twists := plan_twists(skinned) if options.twist_bones else []:
        bones, spread = add_twists(bones, model.vertices, weights, twists)
        rigid = np.isin(own.kinds, RIGID_KINDS)
        spread[rigid] = np.pad(weights[rigid], ((0, 0), (0, len(twists))))
        weights = normalise_weights(spread, options.influences, taken)
    elif options.twist_bones:
        warn(NO_TWISTS)
    bones, weights = add_prop_bones(bones, weights, model.vertices, parted, body)
    if options.spring_bones:
        bones, weights = add_chains(bones, weights, model.vertices, parted, body, options.influences)
    weights[own.kinds == BASE] = 0

    columns = dict(zip(bones.names, weights.T, strict=True))
    given += [Attribute(name, "point", columns[name], "weight") for name in bones.names[len(skinned.deforms) :]]
    moved = (replace(each, values=columns[each.name]) for each in given)
    model = replace(model, attributes=(*moved, *model.attributes), skeleton=bones)
    roots = [] if options.fingers is None else [x[0] for hand in rig.hands for x in hand.fingers[options.fingers :]]
    spare = [bones.names[k] for k in (*roots, *np.flatnonzero(skinned.ancestors[:, roots].any(axis=1)))]
    return Rigged(_set_bases_apart(model, parted.sorting.kinds == BASE), spare, rig, twists, sorting, parted.sorting)


def _stand(
    model: Model, parted: Parted, rig: FittedRig, weights: Floats, posed: Floats, at_rest: bool
) -> tuple[Model, Skeleton]:
    """In the source's pose or its own, with the warnings of a trial. Keys and normals follow the vertices."""
    skinned, own, kinds = rig.skinned, parted.link.present, parted.of_vertices.kinds
    stand, base = rig.at_rest if at_rest else rig.as_it_stands, kinds == BASE
    unposed, bones = side_by_side(partial(unpose_vertices, own, weights, rig.motions), stand)
    vertices, turns = keep_girth(rig, own, unposed[0], weights, kinds == BODY), unposed[1]
    warn_of_idle_bones(skinned, weights, parted.link.match.confidence_a, posed)
    figure = Mesh(vertices, own.faces[~base[own.faces[:, 0]]]) if base.any() else own.with_vertices(vertices)
    warn_of_motion(Trial.of(rig, figure, weights), skinned.skeleton.names, weights)
    if not at_rest:
        return model, bones
    warn_of_uneven_feet(skinned, weights * (kinds == BODY)[:, None], vertices, posed)
    vertices[base], turns[base] = (own.vertices[base] - rig.facing[:3, 3]) @ rig.facing[:3, :3], rig.facing[:3, :3].T
    return move_model(model, vertices, turns), bones


def _set_bases_apart(model: Model, base: Mask) -> Model:
    """With the polygons of a ``base`` in objects of their own."""
    if not base.any():
        return model
    objects = np.full(len(base), FIGURE) if model.objects is None else model.objects
    names, numbers = np.unique(objects, return_inverse=True)
    apart = np.array(unique_names([*names, *(f"{name} base" for name in names)])[len(names) :])
    return replace(model, objects=np.where(base & np.isin(numbers, numbers[~base]), apart[numbers], objects))
