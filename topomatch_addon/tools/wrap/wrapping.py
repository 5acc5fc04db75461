"""Have the engine wrap A on B, and make the copy that lies there."""

from collections.abc import Generator
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ... import storage
from ...exchange import MatchFile, Mirror, WarningRecord
from ...jobs import Status, some, warn
from ...meshes import layers
from ...meshes.joined import Joined
from ...meshes.model import Model
from ...meshes.normals import staying_smooth
from ...scene import mirror, stock
from ...scene.character import Character
from ...scene.copies import copy_character, new_collection, release
from ...scene.geometry import set_rest_points, transformed
from ...scene.kabsch import fit_rigid
from ...scene.spaces import to_local
from ...worker import engine
from ..pair import A, B, Pair
from .extras import Extras

STAYS_MIRRORED = WarningRecord(
    "stays_mirrored",
    "doubt",
    "$object stays mirrored, so it fits $other only as far as that is symmetric.",
    "For a closer fit, apply its Mirror modifier.",
)


@dataclass(frozen=True, eq=False)
class Wrap:
    """A as it was read, its vertices and shape keys on B, and the match between those and B, and B's extras."""

    source: Joined
    model: Model
    match: MatchFile
    extras: Extras | None


def wrapped(pair: Pair, as_key: bool = False) -> Generator[Status, None, Wrap]:
    """The engine's part of a wrap, with the scene's options. It leaves the scene alone."""
    wanted = bpy.context.scene.topomatch
    with pair.subjects() as (a, b):
        if as_key:
            pair.check_changeable(a)
        keys = [] if as_key else a.layers(lambda piece: piece.keys)
    yield from pair.match_if_needed()
    extras = Extras.of(pair) if wanted.keep_extras and not as_key else None
    models = {"source": Model(a.rest_shape, keys), "target": extras.remeshing.model if extras else Model(b.shape)}
    symmetric = wanted.symmetric or all(piece.half for piece in a.subjects)  # or the halves would meet in a crease
    options = [f"--smoothness={wanted.smoothness}", *["--symmetric"] * symmetric]
    with engine.scratch() as folder:
        options += extras.write_options(folder) if extras else []
        yield from pair.run(
            "wrap", folder, models, f"--out={folder / 'out.npz'}", f"--match-out={folder / 'on'}", *options
        )
        wrap = Wrap(a, Model.load(folder / "out.npz"), MatchFile.read(folder / "on" / "match.npz"), extras)
        if extras:
            extras.read_parts(folder)
    if any(piece.half for piece in a.subjects) and not any(piece.half for piece in b.subjects):
        warn(STAYS_MIRRORED.about(pair[A].name, other=pair[B].name))
    return wrap


def add_copy(pair: Pair, wrap: Wrap) -> Character:
    """A's copy on B, in the collection of their match."""
    a, wrapped, collection = wrap.source, wrap.model, new_collection("Match")
    followers = pair.followers(A)
    copy = copy_character(pair[A], f"on {pair[B].name}", a.remeshed, collection, held=False)
    collection.name = f"Match {copy.name}"
    origin = getattr(pair[B].root, "matrix_world", pair[B].pieces[0].matrix_world).translation
    stock.expect(copy.pieces[0], followers)
    plane = wrap.match.report.mirror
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
            matrix = _on_plane(matrix, turn, plane) if plane else matrix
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


def add_extras(pair: Pair, wrap: Wrap, copy: Character) -> str:
    """Returns a sentence on them, with a space before it, if there are any."""
    items = wrap.extras.add_to(pair, copy) if wrap.extras else []
    return f" It carries {some(item.name for item in items)}." * bool(items)


def _on_plane(matrix: Matrix, turn: Matrix, plane: Mirror) -> Matrix:
    """Turned with the wrap, and with one axis across its ``plane``, so that mirrored editing works."""
    place, rotation, scale = matrix.decompose()
    turn = turn @ rotation.to_matrix()
    normal = Vector(plane.normal)
    axis = max(turn.col, key=lambda each: abs(each @ normal))
    turn = axis.rotation_difference(normal if axis @ normal > 0 else -normal).to_matrix() @ turn
    return Matrix.LocRotScale(place - (place @ normal - plane.offset) * normal, turn, scale)
