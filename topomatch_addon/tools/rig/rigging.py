"""The work of Rig B, which the Joint Tool repeats."""

import json
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Vector

from ...exchange import Array, WarningRecord
from ...jobs import Steps, UserError, rollback, warn
from ...meshes import layers
from ...meshes.joined import Joined
from ...meshes.model import BONE, Model
from ...meshes.normals import staying_smooth
from ...meshes.remesh import Remeshing
from ...meshes.weights import Groups, remove_groups
from ...scene import mirror
from ...scene.character import Character
from ...scene.geometry import set_rest_points, transformed
from ...scene.inventory import hand_made
from ...scene.spaces import to_local
from ...storage.rigs import forget_rig, remember_rig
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
        kept = [] if b.remeshed else [name for item in b.character.pieces for name in hand_made(item)]
    if not any(layer.values.any() for layer in weights):
        raise UserError(f"“{pair[A].name}” has no weights on its bones. Bind it with automatic weights first.")
    locked = {layer.name for layer in groups.locked}
    own = [x for x in remeshing.model.layers if x.kind != "GROUP" or x.name not in locked | groups.stale]
    models = {"source": source, "target": replace(remeshing.model, layers=own + groups.locked)}
    options = [f"--rest-pose={wanted.rest_pose}", influences_option(context)]
    options += ["--keep-bridges"] * bool(halved or kept) + ["--twist-bones"] * wanted.twist_bones
    options += [f"--fingers={wanted.fingers}"] * wanted.fingers.isdigit()
    if unknown := handles.keys() - {layer.name for layer in weights}:
        warn(OTHER_JOINTS.about(pair[B].name, names=sorted(unknown)))
    handles = {name: place for name, place in handles.items() if name not in unknown}
    with engine.scratch() as folder:
        (folder / "joints.json").write_text(json.dumps({BONE + name: place[:] for name, place in handles.items()}))
        options += [f"--joints={folder / 'joints.json'}", f"--plan={folder / 'plan.json'}"]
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
    weights += [replace(weights[0], name=name) for name, _, _ in plan.twists]
    with rollback.noting() as made:
        giver, taker = pair[A], pair.receiver(B, "rigged", held=False)
        if np.array_equal(result.shape.corners, b.shape.corners):
            placings = _reshape(taker, b, result, len(weights), unpose)
        else:  # its false bridges were cut
            remeshing, placings = replace(remeshing, data=[[*had, *weights] for had in remeshing.data]), b.placings
            remeshing.apply(taker, remeshing.pieces_of(result), pair.as_displayed)
        fitted = binding.rigged(giver, result, taker, given, placings, unpose)
        finish_bones(fitted, plan)
        for item in taker.pieces:
            groups.remove_stale(item)
            remove_groups(item, set(plan.spare))
        pair.reselect(fitted)
        _animate(giver.armature, fitted, result, unpose, taker.name, plan)
    origin = fitted.matrix_world.translation.copy()
    pair.present(taker, B, result.shape, shift=earlier and earlier.hand_over(fitted))
    scene, own_a = bpy.context.scene, None if pair.is_lent else giver
    if pair.in_place:  # B no longer stands where its joints were
        rollback.on_success(lambda: forget_rig(scene, given))
    else:
        rollback.on_success(lambda: remember_rig(scene, own_a, given, fitted, plan.joints, plan.sideways, handles))
        Earlier.note(fitted, taker, made, origin)
    return f"Rigged “{taker.name}”. {plan.fingers}".strip()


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
