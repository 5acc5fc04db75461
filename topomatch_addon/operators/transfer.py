"""Transfer A to B, and what all operators that use a stored match share."""

import bpy

from .. import engine, selection, storage
from ..jobs import JobOperator, Steps, UserError, warn
from ..transfer import layers, rig, settings
from ..transfer.model import Layer, Model
from ..transfer.pair import A, B, Pair
from ..transfer.subject import Subject
from ..transfer.weights import Groups


class UsesMatch(JobOperator):
    bl_options = {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        reason = super().obstacle(context) or engine.obstacle() or selection.obstacle(context)
        return reason or (None if storage.match_of(*selection.selected_pair(context)) else "Match these two first.")


class TOPOMATCH_OT_transfer(UsesMatch, bpy.types.Operator):
    """Move the ticked kinds of data from A to B"""

    bl_idname, bl_label = "topomatch.transfer", "Transfer A to B"

    def steps(self, context: bpy.types.Context) -> Steps:
        pair, wanted = Pair(context), context.scene.topomatch
        with pair.subjects() as (a, b):
            pair.check_changeable(b)
            source, groups = _offered(a, b, wanted)
            active, materials = settings.ActiveLayers.of(a.mesh), bool(wanted.uvs and a.item.material_slots)
        keyed = any(layer.kind == "KEY" for layer in source.layers)
        if pair.in_place and pair.as_displayed and (source.bones or keyed):
            raise UserError(
                "B was matched as displayed, which a rig and shape keys would fit. Let the result be a copy."
            )
        models = {"source": source, "target": Model(b.shape, groups.locked)}
        with engine.scratch() as folder:
            yield from pair.run(
                "transfer", folder, A, models, "--out", folder / "out.npz", f"--influences={wanted.influences}"
            )
            moved = Model.load(folder / "out.npz")

        giver, taker = pair[A], pair.receiver(B, f"{pair[B].name} transferred")
        if materials:
            layers.set_materials(taker, [slot.material for slot in giver.material_slots])
        groups.remove_stale(taker)
        layers.write_layers(taker, b.own(moved.layers[: len(source.layers)]))
        active.set_on(taker.data)
        successors = {giver: taker}
        if moved.bones:
            armature, fitted = giver.find_armature(), rig.fitted_copy(giver, moved.bones, taker)
            successors |= {armature: fitted, armature.data: fitted.data}
        if keyed:
            settings.copy_key_settings(giver.data.shape_keys, taker.data.shape_keys, successors)
        pair.present(taker, B, b.shape, "TEXTURE" if materials else None)
        return f"Transferred to “{taker.name}”."


def _offered(a: Subject, b: Subject, wanted: bpy.types.PropertyGroup) -> tuple[Model, Groups]:
    """What A gives, and what becomes of the vertex groups."""
    giver, armature = a.item, a.item.find_armature()
    rigged = bool(wanted.rig and armature and armature.data.bones)
    offered: list[Layer] = []
    masks: set[str] = set()
    if wanted.uvs:
        offered += layers.uv_layers(a.mesh) + [layers.material_layer(a.mesh)] * bool(giver.material_slots)
    if wanted.attributes:
        offered += layers.attribute_layers(a.mesh)
        layers.warn_of_left_out(giver, layers.immovable(a.mesh))
    if wanted.shape_keys and giver.data.shape_keys:
        offered += a.keys
        masks = {giver.data.shape_keys.key_blocks[key.name].vertex_group for key in a.keys}
        if a.remeshed:
            warn(f"Shape keys were left out, because “{giver.name}” was matched with modifiers that remesh it.")
    groups = Groups.of(a, b, rigged, None if wanted.weights or rigged else masks)
    offered += groups.given
    if not (offered or rigged):
        raise UserError(f"“{giver.name}” has none of the ticked data. Tick more, or swap A and B.")
    return Model(a.rest_shape, offered, rig.bones_of(armature, a.remeshed) if rigged else None), groups


CLASSES = (TOPOMATCH_OT_transfer,)
