"""Fit Pieces to B, and Weights to Pieces."""

import bpy
import numpy as np

from ... import selection
from ...exchange import Array
from ...jobs import JobOperator, Steps, UserError, quoted, rollback, some, warn
from ...meshes import layers, settings
from ...meshes.joined import Joined
from ...meshes.model import Layer, Model
from ...meshes.weights import Groups
from ...scene import edits, stock, watching
from ...scene.character import Character, armature_of
from ...scene.copies import copy_meshes, new_collection
from ...scene.selecting import leave_edit_mode
from ...view.framing import look_at
from ...worker import engine
from ..options import influences_option
from ..pair import A, B, Pair
from ..rig import binding
from ..rig.armature import bones_of
from ..using import UsesMatch
from .fitting import Fitting
from .wardrobe import Wardrobe


class TOPOMATCH_OT_fit_pieces(UsesMatch, bpy.types.Operator):
    """Refit the selected clothes, hair and shoes to the active body. Select their own body too, if it has no match"""

    bl_idname, bl_label = "topomatch.fit_pieces", "Fit Pieces to B"

    @classmethod
    def selection_obstacle(cls, context: bpy.types.Context) -> str | None:
        return found if isinstance(found := Wardrobe.selected(context), str) else None

    def pair(self, context: bpy.types.Context) -> Pair:
        chosen = _chosen(context)
        return Pair(chosen.a, chosen.b, chosen.match)

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        worn = _chosen(context).pieces
        if pair.in_place:
            _check_local(worn.pieces)
        inputs = watching.Inputs([worn], edits.CONTENTS)
        yield from inputs.watching(pair.match_if_needed())
        (worn,) = inputs.find()
        fitting = Fitting.of(pair, worn)
        names = {"pieces": worn.pieces[0].name} | worn.piece_names
        with engine.scratch() as folder:
            options = f"--out={folder / 'out.npz'}", influences_option(context)
            yield from inputs.watching(pair.run("fit", folder, fitting.models, *options, names=names))
            fitted = Model.load(folder / "out.npz")

        b, (worn,) = pair[B], inputs.find()
        items = list(worn.pieces)
        if pair.in_place:
            for item in items:
                stock.protect(item)
        else:
            home = new_collection(f"Pieces on {b.name}")
            items = copy_meshes({item: f"{item.name} on {b.name}" for item in items}, False, home)
        fitting.put_on(items, fitted, b)
        look_at(b.pieces)
        return f"Fitted {some(item.name for item in items)}."


def _chosen(context: bpy.types.Context) -> Wardrobe:
    if isinstance(chosen := Wardrobe.selected(context), str):
        raise UserError(chosen)
    return chosen


def _check_local(items: tuple[bpy.types.Object, ...]) -> None:
    if linked := [item.name for item in items if any(x.library or x.override_library for x in (item, item.data))]:
        raise UserError(f"These are linked from another file: {quoted(linked)}. Make them local.")


class TOPOMATCH_OT_weights_to_pieces(JobOperator, bpy.types.Operator):
    """Give the selected clothes, hair or brows the weights and shape keys of the active body, which they sit on"""

    bl_idname, bl_label, bl_options = "topomatch.weights_to_pieces", "Weights to Pieces", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        meshes, body = selection.selected_meshes(context), context.view_layer.objects.active
        if len(meshes) < 2 or body not in meshes:
            return "Select the pieces, then Shift-click the body."
        if not (body.find_armature() or body.data.shape_keys):
            return f"“{body.name}” has no rig and no shape keys. Shift-click the body last."
        return super().obstacle(context) or engine.obstacle()

    def steps(self, context: bpy.types.Context) -> Steps:
        leave_edit_mode()
        context.view_layer.update()
        body = context.view_layer.objects.active
        worn = tuple(item for item in selection.selected_meshes(context) if item != body)
        _check_local(worn)
        inputs = watching.Inputs([Character.of(body), Character(body, worn)], edits.CONTENTS)
        with rollback.temporary():
            a, b = (Joined(character, displayed=False) for character in inputs.find())
            groups = Groups.of(a, b, body.find_armature() is not None, None)
            given = [x for x in groups.given if x.role == "weight"] + a.layers(lambda piece: piece.keys)
            source = Model(a.shape, given, bones_of(a) if body.find_armature() else None)
        with engine.scratch() as folder:
            names = {source.save(folder / "a.npz"): body.name, b.shape.save(folder / "b.npz"): worn[0].name}
            options = f"--out={folder / 'out.npz'}", influences_option(context)
            for warning in (yield from inputs.watching(engine.run("pieces", *names, *options, names=names))):
                warn(warning.named(*names.values()))
            moved = Model.load(folder / "out.npz").layers
        body, worn = inputs.find()[A].root, inputs.find()[B].pieces
        for item, piece, own, placing in zip(worn, b.subjects, b.split(moved), b.placings, strict=True):
            stock.protect(item)
            groups.remove_stale(item)
            back = np.linalg.inv(placing)
            _dress(item, body, piece.own([x.turned(back) for x in own if x.kind != "KEY" or x.values.any()]), placing)
        return f"Made {some(item.name for item in worn)} follow “{body.name}”."


def _dress(item: bpy.types.Object, body: bpy.types.Object, own: list[Layer], placing: Array) -> None:
    layers.write_layers(item, own)
    if keys := [layer.name for layer in own if layer.kind == "KEY"]:
        settings.copy_key_settings(body.data.shape_keys, item.data.shape_keys, {})
        settings.follow_keys(body.data.shape_keys, item.data.shape_keys, keys)
    if armature := body.find_armature():
        binding.bind(item, body, armature, placing @ np.array(item.matrix_world), armature_of(item))
