"""Have the engine wrap A on B, and make the copy that lies there."""

import json
from collections.abc import Generator
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix, Vector

from .. import engine, mirror, stock, storage
from ..character import Character
from ..copies import copy_character, new_collection, release
from ..geometry import Array, set_rest_points, transformed
from ..jobs import Status, warn
from ..kabsch import fit_rigid
from ..spaces import to_local
from . import layers
from .joined import Joined
from .model import Model
from .normals import staying_smooth
from .pair import A, B, Pair


@dataclass(frozen=True, eq=False)
class Wrap:
    """A as it was read, its vertices and shape keys on B, and the bytes of the match between those and B."""

    source: Joined
    model: Model
    match: bytes


def wrapped(pair: Pair, as_key: bool = False) -> Generator[Status, None, Wrap]:
    """The engine's part of a wrap, with the scene's options. It leaves the scene alone."""
    wanted = bpy.context.scene.topomatch
    with pair.subjects() as (a, b):
        if as_key:
            pair.check_changeable(a)
        keys = [] if as_key else a.layers(lambda piece: piece.keys)
    models = {"source": Model(a.rest_shape, keys), "target": Model(b.shape)}
    symmetric = wanted.symmetric or all(piece.half for piece in a.subjects)  # or the halves would meet in a crease
    options = [f"--smoothness={wanted.smoothness}", *["--symmetric"] * symmetric]
    with engine.scratch() as folder:
        yield from pair.run(
            "wrap", folder, models, f"--out={folder / 'out.npz'}", f"--match-out={folder / 'on'}", *options
        )
        wrap = Wrap(a, Model.load(folder / "out.npz"), (folder / "on" / "match.npz").read_bytes())
    if any(piece.half for piece in a.subjects) and not any(piece.half for piece in b.subjects):
        warn(f"“{pair[A].name}” stays mirrored, so it fits “{pair[B].name}” only as far as that is symmetric.")
    return wrap


def add_copy(pair: Pair, wrap: Wrap) -> Character:
    """A's copy on B, in the collection of their match."""
    a, wrapped, collection = wrap.source, wrap.model, new_collection("Match")
    followers = pair.followers(A)
    copy = copy_character(pair[A], f"on {pair[B].name}", a.remeshed, collection, held=False)
    collection.name = f"Match {copy.name}"
    origin = getattr(pair[B].root, "matrix_world", pair[B].pieces[0].matrix_world).translation
    stock.expect(copy.pieces[0], followers)
    plane = json.loads(str(storage.arrays(wrap.match)["report"])).get("mirror")
    turn = Matrix(fit_rigid(a.rest_shape.vertices, wrapped.shape.vertices)[0].tolist()) if plane else None
    mirror.attach_planes(copy.pieces)
    places = a.split_points(wrapped.shape.vertices)
    for k, (item, given, piece) in enumerate(zip(copy.pieces, pair[A].pieces, a.subjects, strict=True)):
        matrix = given.matrix_world.copy()
        if piece.half:
            motion, own = piece.half.of_pose(piece.rest_shape.vertices, places[k])
            matrix, places[k] = Matrix((motion @ np.array(matrix)).tolist()), transformed(own, motion)
        else:
            matrix.translation = origin
            matrix = _on_plane(matrix, turn, np.array(plane)) if plane else matrix
        release(item, matrix)
    bpy.context.view_layer.update()
    for item, piece, points, keys in zip(copy.pieces, a.subjects, places, a.split(wrapped.layers), strict=True):
        with staying_smooth(item.data):
            set_rest_points(item.data, to_local(points, item.matrix_world))
        had = getattr(item.data.shape_keys, "key_blocks", ())
        layers.write_layers(item, piece.own([key for key in keys if key.name in had]))
    storage.store(collection, wrap.match, copy, pair[B], pair.as_displayed)
    pair.result = copy
    return copy


def _on_plane(matrix: Matrix, turn: Matrix, plane: Array) -> Matrix:
    """Turned with the wrap, and with one axis across its ``plane`` (normal, offset), so that mirrored editing works."""
    place, rotation, scale = matrix.decompose()
    turn = turn @ rotation.to_matrix()
    normal = Vector(plane[:3])
    axis = max(turn.col, key=lambda each: abs(each @ normal))
    turn = axis.rotation_difference(normal if axis @ normal > 0 else -normal).to_matrix() @ turn
    return Matrix.LocRotScale(place - (place @ normal - float(plane[3])) * normal, turn, scale)
