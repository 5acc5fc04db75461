"""Use a stored match: transfer, wrap, bake and clean up."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.props import BoolProperty

from .. import engine, selection, storage
from ..geometry import new_mesh, transformed
from ..jobs import JobOperator, Steps, UserError
from ..results import look_at, new_collection
from ..transfer import layers, rig, settings, textures
from ..transfer.model import Layer, Model
from ..transfer.pair import Pair, copy_of, release

A, B = 0, 1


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
        if pair.in_place:
            pair.check_changeable(B)
        source, locked = _offered(pair, wanted)
        if pair.in_place and pair.as_displayed and (source.bones or any(x.kind == "KEY" for x in source.layers)):
            raise UserError(
                "B was matched as displayed, which a rig and shape keys would fit. Let the result be a copy."
            )
        models, materials = (
            {"source": source, "target": Model(pair.target_shape(B), locked)},
            wanted.uvs and pair[A].material_slots,
        )
        with engine.scratch() as folder:
            yield from pair.run(
                "transfer", folder, A, models, "--out", folder / "out.npz", f"--influences={wanted.influences}"
            )
            moved = Model.load(folder / "out.npz")

        giver, taker = pair[A], pair.receiver(B, f"{pair[B].name} transferred")
        if materials:
            settings.copy_materials(giver, taker)
        warnings = layers.write_layers(taker, moved.layers[: len(source.layers)])
        settings.copy_active_layers(pair.mesh(A), taker.data)
        successors = {giver: taker}
        if moved.bones:
            armature = giver.find_armature()
            fitted = rig.fitted_copy(armature, moved.bones, taker)
            successors |= {armature: fitted, armature.data: fitted.data}
        if any(layer.kind == "KEY" for layer in source.layers):
            settings.copy_key_settings(giver.data.shape_keys, taker.data.shape_keys, successors)
        elif context.scene.topomatch.shape_keys and giver.data.shape_keys and pair.remeshed(A):
            warnings.append("Shape keys were left out, because A was matched with modifiers that change its vertices.")
        _present(pair, taker, B, "TEXTURE" if materials else None)
        return " ".join([f"Transferred to “{taker.name}”.", *warnings])


class TOPOMATCH_OT_wrap(UsesMatch, bpy.types.Operator):
    """Lay A's own faces, with all their data, on B's surface"""

    bl_idname, bl_label = "topomatch.wrap", "Wrap A on B"

    as_shape_key: BoolProperty(
        name="As Shape Key", description="Add a shape key to A instead of making a new object", options={"SKIP_SAVE"}
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return "Give A a shape key that lays it on B's surface" if properties.as_shape_key else str(cls.__doc__)

    def steps(self, context: bpy.types.Context) -> Steps:
        pair = Pair(context)
        if self.as_shape_key:
            pair.check_changeable(A)
        source = Model(pair.source_shape(A), [] if self.as_shape_key else layers.key_layers(pair[A], pair.mesh(A)))
        with engine.scratch() as folder:
            yield from pair.run(
                "wrap",
                folder,
                A,
                {"source": source, "target": Model(pair.target_shape(B))},
                "--out",
                folder / "out.npz",
            )
            wrapped = Model.load(folder / "out.npz")

        if self.as_shape_key:
            pair.in_place, taken = True, pair[A].data.shape_keys
            name = f"On {pair[B].name}"[:50]
            name += f" {len(taken.key_blocks)}" if taken and name in taken.key_blocks else ""
            item = pair.receiver(A, name)
            layers.write_layers(
                item, [Layer("KEY", name, "point", "offset", wrapped.shape.vertices - source.shape.vertices)]
            )
            item.data.shape_keys.key_blocks[-1].value = 1
            return f"Added the shape key “{name}”."
        item = copy_of(pair[A], f"{pair[A].name} on {pair[B].name}", pair.remeshed(A))
        matrix = pair[A].matrix_world.copy()
        matrix.translation = pair[B].matrix_world.translation
        release(item, matrix)
        bpy.context.view_layer.update()
        points = transformed(wrapped.shape.vertices, item.matrix_world.inverted_safe()).astype(np.float32).ravel()
        for vertices in (
            item.data.vertices,
            *([item.data.shape_keys.reference_key.data] if item.data.shape_keys else ()),
        ):
            vertices.foreach_set("co", points)
        layers.write_layers(item, wrapped.layers)
        return f"Made “{item.name}”. Hide B to see it alone."


class TOPOMATCH_OT_bake(UsesMatch, bpy.types.Operator):
    """Bake B's texture or vertex colours into A's UV layout"""

    bl_idname, bl_label = "topomatch.bake", "Bake B's Colours onto A"

    def steps(self, context: bpy.types.Context) -> Steps:
        pair = Pair(context)
        if pair.in_place:
            pair.check_changeable(A)
        scan, images = pair.mesh(B), textures.textures_of(pair[B])
        painted = [*layers.uv_layers(scan)[:1], layers.material_layer(scan)] if images else textures.colour_layers(scan)
        models = {
            "source": Model(pair.source_shape(B), painted),
            "target": Model(pair.target_shape(A), layers.uv_layers(pair.mesh(A))[:1]),
        }
        with engine.scratch() as folder:
            options = [f"--size={context.scene.topomatch.texture_size}", f"--out={folder / 'out.npy'}"]
            for k, image in enumerate(images):
                np.save(folder / f"{k}.npy", image)
                options.append(f"--texture={folder / str(k)}.npy")
            yield from pair.run("bake", folder, B, models, *options)
            pixels = np.load(folder / "out.npy")
        item = pair.receiver(A, f"{pair[A].name} baked")
        textures.show_texture(item, pixels, f"{pair[B].name} on {pair[A].name}")
        _present(pair, item, A, "TEXTURE")
        return f"Baked onto “{item.name}”."


class TOPOMATCH_OT_clean(UsesMatch, bpy.types.Operator):
    """Cut B's glued parts apart, fill its holes from A and drop its debris. It keeps its pose, detail and colours"""

    bl_idname, bl_label = "topomatch.clean", "Clean Up B"

    def steps(self, context: bpy.types.Context) -> Steps:
        pair = Pair(context)
        if pair.in_place:
            pair.check_changeable(B)
        scan, mesh = pair[B], pair.mesh(B)
        data = [
            *layers.uv_layers(mesh),
            layers.material_layer(mesh),
            *layers.attribute_layers(mesh),
            *layers.group_layers(scan, mesh, set()),
        ]
        keys = [] if pair.as_displayed else layers.key_layers(scan, mesh)
        with engine.scratch() as folder:
            target = {"target": Model(pair.target_shape(B), data + keys)}
            yield from pair.run(
                "clean", folder, A, target, "--out", folder / "out.npz", "--match-out", folder / "again"
            )
            cleaned, match = Model.load(folder / "out.npz"), (folder / "again" / "match.npz").read_bytes()

        collection = new_collection(f"Match {pair[A].name} - {pair[B].name} cleaned")
        item = pair.receiver(B, f"{pair[B].name} cleaned", collection)
        old, local = item.data, transformed(cleaned.shape.vertices, pair[B].matrix_world.inverted_safe())
        item.data = new_mesh(old.name, replace(cleaned.shape, vertices=local))
        for material in old.materials:
            item.data.materials.append(material)
        layers.write_layers(item, cleaned.layers)
        settings.copy_active_layers(old, item.data)
        if keys:
            settings.copy_key_settings(old.shape_keys, item.data.shape_keys, {})
        if item.matrix_world.is_negative:  # the engine winds the faces outwards in the world
            item.data.flip_normals()
        if pair.as_displayed:
            item.modifiers.clear()
        name = old.name
        bpy.data.meshes.remove(old)
        item.data.name = name
        storage.store(collection, match, pair[A], item, pair.as_displayed)
        _present(pair, item, B, None)
        selection.select_only(pair[A], item)
        return f"Made “{item.name}”. It is matched to A already, and ready for a transfer."


def _offered(pair: Pair, wanted: bpy.types.PropertyGroup) -> tuple[Model, list[Layer]]:
    """What A gives, and B's locked weights, which keep their share."""
    giver, mesh, armature = pair[A], pair.mesh(A), pair[A].find_armature()
    offered, locked, rigged = [], [], wanted.rig and armature and armature.data.bones
    if wanted.uvs:
        offered += layers.uv_layers(mesh) + [layers.material_layer(mesh)] * bool(giver.material_slots)
    if wanted.attributes:
        offered += layers.attribute_layers(mesh)
    if wanted.shape_keys and not pair.remeshed(A):
        offered += layers.key_layers(giver, mesh)
    if wanted.weights or rigged:
        groups = layers.group_layers(giver, mesh, rig.deforming_bones(armature))
        if names := {group.name for group in pair[B].vertex_groups if group.lock_weight}:
            bones = {layer.name for layer in groups if layer.role == "weight"}
            locked = [layer for layer in layers.group_layers(pair[B], pair.mesh(B), bones) if layer.name in names]
        offered += [layer for layer in groups if layer.name not in names]
    if not (offered or rigged):
        raise UserError(f"“{giver.name}” has none of the ticked data. Tick more, or swap A and B.")
    return Model(pair.source_shape(A), offered, rig.bones_of(armature, pair.remeshed(A)) if rigged else None), locked


def _present(pair: Pair, item: bpy.types.Object, side: int, colours: str | None) -> None:
    pair.set_beside(item, side)
    look_at([item, pair[A], pair[B]], colours)


CLASSES = (TOPOMATCH_OT_transfer, TOPOMATCH_OT_wrap, TOPOMATCH_OT_bake, TOPOMATCH_OT_clean)
