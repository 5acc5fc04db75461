"""The work of Rig B, which the Joint Tool repeats."""

import json
from collections.abc import Iterator
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Vector

from ...exchange import Array, WarningRecord
from ...jobs import Steps, UserError, rollback, warn
from ...meshes import kinds, layers
from ...meshes.joined import Joined
from ...meshes.model import BONE, Layer, Model
from ...meshes.normals import staying_smooth
from ...meshes.remesh import Remeshing
from ...meshes.weights import Groups, remove_groups
from ...scene import mirror
from ...scene.character import Character
from ...scene.geometry import set_rest_points, transformed
from ...scene.inventory import hand_made
from ...scene.spaces import to_local
from ...storage.rigs import entry_of, forget_rig, remember_parts, remember_rig
from ...worker import engine
from ..options import influences_option
from ..pair import A, B, Pair
from . import actions, binding
from .armature import bones_of
from .earlier import Earlier
from .extra_bones import finish_bones
from .plan import Plan

GLUED_SCULPT = WarningRecord(
    "not_cut",
    "doubt",
    "Glued parts of $object were not cut apart, since that would erase its Multires sculpt or combed hair: $names.",
    "Apply that to have them cut.",
)
GLUED_HALF = WarningRecord(
    "not_cut",
    "doubt",
    "Glued parts of $object were not cut apart, since it is half of a mirrored mesh.",
    "Click Clean Up B first, and rig the result.",
)
OTHER_JOINTS = WarningRecord(
    "other_joints", "note", "The new rig of $object lacks these joints that you had placed: $names.", "Drag its own."
)


def rig_steps(context: bpy.types.Context, pair: Pair, handles: dict[str, Vector], replaced: int = 0) -> Steps:
    """With joints at their ``handles``. The result takes the place of the rig whose session_uid is ``replaced``."""
    wanted = context.scene.topomatch
    unpose = wanted.rest_pose == "A"
    if pair.in_place and pair.as_displayed:
        raise UserError("B was matched as displayed, which the rig would fit. Let the result be a copy.")
    with pair.subjects() as (a, b):
        pair.check_changeable(b)
        groups, remeshing = Groups.of(a, b, True, None), Remeshing.of(b, pair.as_displayed)
        weights = [layer for layer in groups.given if layer.role == "weight"]
        source, halved = Model(a.rest_shape, weights, bones_of(a)), any(piece.half for piece in b.subjects)
        marks = kinds.describe_marks(b.subjects, [layer.name for layer in weights])
        kept = [] if b.remeshed else [name for item in b.character.pieces for name in hand_made(item)]
    if not any(layer.values.any() for layer in weights):
        raise UserError(f"“{pair[A].name}” has no weights on its bones. Bind it with automatic weights first.")
    locked = {layer.name for layer in groups.locked}
    own = [x for x in remeshing.model.layers if x.kind != "GROUP" or x.name not in locked | groups.stale]
    own = [x for x in own if x.name != kinds.MARKS]  # or the engine would take each new mark for a new mesh
    models = {"source": source, "target": replace(remeshing.model, layers=own + groups.locked)}
    options = [f"--rest-pose={wanted.rest_pose}", influences_option(context)]
    options += ["--keep-bridges"] * bool(halved or kept) + ["--twist-bones"] * wanted.twist_bones
    options += [f"--fingers={wanted.fingers}"] * wanted.fingers.isdigit() + ["--spring-bones"] * wanted.spring_bones
    if unknown := handles.keys() - {layer.name for layer in weights}:
        warn(OTHER_JOINTS.about(pair[B].name, names=sorted(unknown)))
    handles = {name: place for name, place in handles.items() if name not in unknown}
    with engine.scratch() as folder:
        (folder / "joints.json").write_text(json.dumps({BONE + name: place[:] for name, place in handles.items()}))
        (folder / "kinds.json").write_text(json.dumps(marks))
        options += [f"--{name}={folder / name}.json" for name in ("joints", "kinds", "plan")]
        yield from pair.run(
            "rig",
            folder,
            models,
            f"--out={folder / 'out.npz'}",
            *options,
            positional=tuple(models),
            names=pair[B].piece_names,
        )
        result, plan = Model.load(folder / "out.npz"), Plan.read(folder / "plan.json")
    assert result.bones
    if (kept or halved) and pair.match.report.count_cuts(B):
        warn((GLUED_SCULPT if kept else GLUED_HALF).about(pair[B].name, names=kept))
    pair.keep()
    earlier, given = Earlier.make_way(replaced), pair[B]
    added = [name for name in result.bones.names if name not in source.labels.values()]
    weights += [replace(weights[0], name=name) for name in added]
    with rollback.noting() as made:
        giver, taker = pair[A], pair.receiver(B, "rigged", held=False)
        for item in taker.pieces:
            groups.remove_stale(item)
        apart = any(" " in name for name in plan.bases) and not (kept or halved)
        if np.array_equal(result.shape.corners, b.shape.corners) and not apart:
            placings, bases = _reshape(taker, b, result, len(weights), unpose), []
        else:
            remeshing, placings = replace(remeshing, data=[[*had, *weights] for had in remeshing.data]), b.placings
            bases = _remesh(taker, remeshing, result, pair.as_displayed)
        standing = [item for k, item in enumerate(taker.pieces) if str(k) in plan.bases]
        fitted = binding.rigged(giver, result, taker, given, placings, unpose, standing)
        taker = replace(taker, followers=(*taker.followers, *bases))
        finish_bones(fitted, plan)
        for item in taker.pieces:
            remove_groups(item, {layer.name for layer in weights} if item in standing else set(plan.spare))
        pair.reselect(fitted)
        _animate(giver.armature, fitted, result, unpose, taker.name, plan)
    origin = fitted.matrix_world.translation.copy()
    pair.present(taker, B, result.shape, shift=earlier and earlier.hand_over(fitted))
    scene, own_a = bpy.context.scene, None if pair.is_lent else giver
    if pair.in_place:  # B no longer stands where its joints were
        rollback.on_success(lambda: forget_rig(scene, given))
    else:
        rollback.on_success(lambda: remember_rig(scene, own_a, given, fitted, plan.joints, plan.sideways, handles))
        rollback.on_success(lambda: remember_parts(entry_of(scene, given), given, _list_parts(b, plan)))
        Earlier.note(fitted, taker, made, origin)
    return f"Rigged “{taker.name}”. {plan.summary}".strip()


def _remesh(taker: Character, remeshing: Remeshing, result: Model, displayed: bool) -> list[bpy.types.Object]:
    """Give each piece the faces that it has since it was cut. Returns the bases that were taken off them."""
    pieces, parts = remeshing.pieces_of(result)
    remeshing.apply(taker, pieces, displayed)
    bases = []
    for part in parts:
        owner = taker.pieces[part.piece]
        bases.append(remeshing.set_apart(part, owner, f"{owner.name} {part.kind}", displayed))
        binding.homes_of(owner)[0].objects.link(bases[-1])
        bases[-1].select_set(False)
    return bases


def _list_parts(b: Joined, plan: Plan) -> Iterator[tuple[int, str, str, Array]]:
    """Each piece's number, with each kind and bone, and which of its own faces have those."""
    for entry in () if b.remeshed else plan.kinds:
        faces = Layer("BOOLEAN", "", "face", "plain", np.bincount(entry["faces"], minlength=len(b.shape.sizes)) > 0)
        for k, own in enumerate(b.split([faces])):
            yield k, entry["kind"], entry["bone"], b.subjects[k].own(own)[0].values


def _reshape(taker: Character, b: Joined, result: Model, count: int, unposed: bool) -> list[Array]:
    """Write the result's first ``count`` layers, which are the weights, and its places and keys if it was unposed.

    Returns the motion (4, 4) that each object has yet to make. A half takes its mirror planes with it.
    """
    moved, placings = result.layers[:count] + [x for x in result.layers if unposed and x.kind == "KEY"], []
    parts = zip(
        taker.pieces, b.subjects, b.split(moved), b.split_points(result.shape.vertices), b.placings, strict=True
    )
    mirror.attach_planes(taker.pieces if unposed else ())
    for item, piece, own, placed, placing in parts:
        points, motion = transformed(placed, np.linalg.inv(placing)), np.eye(4)
        if unposed and piece.half:
            motion, points = piece.half.of_pose(piece.rest_shape.vertices, points)
        if unposed:
            with staying_smooth(item.data):
                set_rest_points(item.data, to_local(points, item.matrix_world))
        placings.append(placing @ motion)
        back, had = np.linalg.inv(placings[-1]), getattr(item.data.shape_keys, "key_blocks", ())
        layers.write_layers(item, piece.own([x.turned(back) for x in own if x.kind != "KEY" or x.name in had]))
    return placings


def _animate(
    source: bpy.types.Object, fitted: bpy.types.Object, result: Model, unposed: bool, name: str, plan: Plan
) -> None:
    """Play what the source plays: its action or its NLA tracks, or else its longest action."""
    assert result.bones
    if unposed:
        actions.own_pose(fitted, result.bones, name)
    found = actions.carry_actions(source, fitted, result.bones, unposed, name, plan.footing)
    animation = source.animation_data
    action = found.get(getattr(animation, "action", None))
    if not (action or (animation and animation.use_nla and any(x.strips and not x.mute for x in animation.nla_tracks))):
        action = max(found.values(), key=lambda each: np.ptp(each.frame_range), default=None)
    if action:
        actions.play(fitted, action)
