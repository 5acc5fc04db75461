"""Write a piece as a primitive. Each accessor of the old primitive that still holds the right values is kept."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, rotate
from topomatch.compute.caching import cached_property
from topomatch.files.gltf.builder import INDICES, Builder, assign, copy_json, drop_extension
from topomatch.files.gltf.directions import Directions, turn
from topomatch.files.gltf.document import DRACO
from topomatch.files.gltf.primitives import handedness
from topomatch.files.gltf.references import KNOWN
from topomatch.files.gltf.skin import SET_SIZE
from topomatch.files.gltf.split import Piece
from topomatch.files.gltf.tree import matrices_agree
from topomatch.files.model import Attribute
from topomatch.files.sparse import Sparse, Table
from topomatch_exchange.colours import to_linear

SAME_SPACE = 1e-5  # relative; bind matrices have single precision
ROUNDED = 5e-5  # share of the model's size; to move a vertex farther in writing it is worth a warning
_SKIN = re.compile(r"(JOINTS|WEIGHTS)_\d+")

# For each array: the old accessor if that still holds, and a function that gives the values.
Plan = dict[str, tuple[int | None, Callable[[], Any]]]


class Encoder:
    """The ``matrices`` (n, 4, 4) will take the piece's vertices into the scene. ``size`` is the model's.

    ``influences`` are its joints and weights, if it is skinned. ``same_skin`` says that it has the skin that it had.
    """

    def __init__(
        self,
        builder: Builder,
        piece: Piece,
        matrices: Floats,
        influences: tuple[Ints, Floats] | None,
        same_skin: bool,
        size: float,
    ) -> None:
        self._builder, self._piece, self._matrices, self._size = builder, piece, matrices, size
        self._old: dict[str, Any] = piece.old.entry if piece.old else {}
        self._directions = Directions(piece)
        part, before, old = piece.part, piece.before, piece.old
        self._same_faces = bool(
            old and piece.rows is not None and len(part.faces) == len(old.part.faces) and np.diff(piece.rows).all()
        )
        self._same_space = bool(old and before and matrices_agree(old.matrices[piece.rows], matrices, size, SAME_SPACE))
        self._same_shape = bool(before and self._same_space and np.array_equal(before.base(), part.base()))
        self._same_normals = bool(before and self._same_space and _equal(before.normals, part.normals))
        self._attributes = self._plan_attributes(influences, same_skin)
        numbers = {name: k for k, name in enumerate(old.part.keys)} if old else {}
        self._targets = [self._plan_target(name, numbers.get(name)) for name in part.keys]

    @property
    def is_unchanged(self) -> bool:
        plans = [{name: kept for name, (kept, _) in plan.items()} for plan in (self._attributes, *self._targets)]
        return self._same_faces and plans == [self._old["attributes"], *self._old.get("targets", ())]

    def write(self) -> dict[str, Any]:
        """The primitive's JSON, without its material."""
        piece, entry = self._piece, copy_json(self._old)
        if self.is_unchanged:
            return entry
        extensions = entry.get("extensions", {})
        same_rows = bool(
            piece.old and self._same_faces and len(piece.part.vertices) == len(piece.old.arrays["POSITION"])
        )
        reuse = same_rows and DRACO not in extensions
        drop_extension(entry, DRACO)
        if not same_rows:
            self._builder.doubts += [name for name in extensions if not KNOWN.fullmatch(name)]

        def store(plan: Plan) -> dict[str, int]:
            return {name: k if reuse and k is not None else self._add(name, make()) for name, (k, make) in plan.items()}

        entry["attributes"] = store(self._attributes)
        assign(entry, "targets", [store(plan) for plan in self._targets])
        sign = handedness(self._matrices)
        if len(faces := piece.part.faces) and not (reuse and piece.old and sign == handedness(piece.old.matrices)):
            kind = "<u2" if len(piece.part.vertices) < 2**16 - 1 else "<u4"
            entry["indices"] = self._builder.add_array(faces[:, ::sign].ravel(), kind, INDICES)
            entry.pop("mode", None)
        return entry

    def _add(self, name: str, values: Floats | Sparse) -> int:
        if isinstance(values, Sparse):
            return self._builder.add_sparse(values)
        kind = "<u2" if name.startswith("JOINTS") else "<f4"
        return self._builder.add_array(np.nan_to_num(values), kind, bounds=name == "POSITION")

    def _plan_attributes(self, influences: tuple[Ints, Floats] | None, same_skin: bool) -> Plan:
        piece, part, before, had = self._piece, self._piece.part, self._piece.before, self._old.get("attributes", {})
        plan: dict[str, tuple[bool, Callable[[], Any]]] = {"POSITION": (self._same_shape, self._positions)}
        if part.normals is not None:
            plan["NORMAL"] = self._same_normals, lambda: turn("NORMAL", self._inverses, self._directions.normals)
            if part.tangents is not None or ("TANGENT" in had and before):
                plan["TANGENT"] = part.tangents is None and self._same_shape and self._same_normals, self._tangents
        for name, each in part.data.items():
            same = before and name in before.data and _equal(before.data[name].values, each.values)
            plan[name] = bool(same), partial(_convert, each)
        same = same_skin and before and before.weights.keys() == part.weights.keys()
        same = same and before and all(each.equals(before.weights[name]) for name, each in part.weights.items())
        if influences:
            # The old accessors go together, and may have more sets than are needed.
            sets = max(influences[0].shape[1] // SET_SIZE, sum(x.startswith("JOINTS") for x in had) if same else 0)
            for kind, table in zip(("JOINTS", "WEIGHTS"), influences, strict=True):
                padded = np.pad(table, ((0, 0), (0, sets * SET_SIZE - table.shape[1])))
                plan |= {f"{kind}_{k}": (bool(same), x.copy) for k, x in enumerate(np.hsplit(padded, sets))}
        for name in had if piece.old else ():
            skinned = _SKIN.fullmatch(name) and (influences or not same_skin)
            if piece.old and not (name in plan or name in piece.old.part.data or skinned):
                if piece.rows is None:
                    self._builder.lost.append("the tangents" if name == "TANGENT" else f"the attribute {name}")
                else:
                    plan[name] = True, partial(np.take, piece.old.arrays[name], piece.rows, axis=0, mode="wrap")
        return {name: (had.get(name) if same else None, make) for name, (same, make) in plan.items()}

    def _plan_target(self, key: str, number: int | None) -> Plan:
        """The plan of a morph target's arrays. A key that is new to the file gets normals too."""
        before, offsets = self._piece.before, self._piece.part.keys[key].sparse()
        had = {} if number is None else self._old["targets"][number]
        same = bool(before and number is not None and self._same_space and offsets.equals(before.keys[key].sparse()))
        plan: Plan = {}
        if "POSITION" in had or len(offsets.rows) or not had:
            plan["POSITION"] = had.get("POSITION") if same else None, partial(self._offsets, offsets)
        for name in had if number is not None else ["NORMAL"] * ("NORMAL" in self._attributes):
            if name in ("NORMAL", "TANGENT") and name in self._attributes and self._piece.part.normals is not None:
                holds = same and self._same_shape and self._attributes[name][0] is not None
                plan[name] = had[name] if holds else None, partial(self._morph, name, key, had.get(name))
            elif name != "POSITION" and before and self._attributes.get(name, [None])[0] is not None:
                plan[name] = had[name], partial(self._read_target, had[name])
            elif name != "POSITION":
                self._builder.lost.append(f"what the shape keys do to {name}")
        return plan or {"POSITION": (None, partial(self._offsets, offsets))}

    @cached_property
    def _inverses(self) -> Floats:
        """The inverses (n, 3, 3) of the matrices' linear parts."""
        linear = self._matrices[: 1 if self._matrices.strides[0] == 0 else None, :3, :3]
        inverses = np.linalg.inv(linear) if np.linalg.det(linear).all() else np.linalg.pinv(linear)
        return np.broadcast_to(inverses, (len(self._matrices), 3, 3))

    def _positions(self) -> Floats:
        offsets = self._piece.part.base() - self._matrices[:, :3, 3]
        points = rotate(self._inverses, offsets).astype(np.float32)
        if (error := np.abs(rotate(self._matrices[:, :3, :3], points) - offsets).max()) > ROUNDED * self._size:
            self._builder.lost.append(f"exact coordinates (vertices are off by up to {error:.1g})")
        return points

    def _tangents(self) -> Floats:
        found = self._directions.tangents
        return np.c_[turn("TANGENT", self._inverses, found[:, :3]), found[:, 3] * handedness(self._matrices)]

    def _offsets(self, offsets: Sparse) -> Sparse:
        return offsets.with_values(np.nan_to_num(rotate(self._inverses[offsets.rows], offsets.values)))

    def _morph(self, name: str, key: str, accessor: int | None) -> Sparse:
        own, old = None, self._piece.old
        if accessor is not None and old and name in old.arrays:
            own = self._builder.sparse(accessor, len(old.arrays[name]))
            bendable = self._piece.before and (name == "NORMAL" or self._piece.part.tangents is None)
            own = own if not len(own.rows) else self._read_target(accessor) if bendable else None
        rows, keyed = self._directions.morph(name, key, own)
        base = self._directions.at_rest(name)
        keyed, base = (turn(name, self._inverses[rows], each) for each in (keyed, base[rows]))
        return Sparse(rows, keyed - base, len(self._matrices))

    def _read_target(self, accessor: int) -> Sparse:
        old, rows = self._piece.origin
        count = len(old.arrays["POSITION"])
        return Table([self._builder.sparse(accessor, count)]).take(rows % count)[0]


def _equal(first: Floats | None, second: Floats | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second, equal_nan=True)


def _convert(attribute: Attribute) -> Floats:
    values = attribute.values.astype(np.float32)
    if attribute.role == "uv":
        return values * (1, -1) + (0, 1)
    return to_linear(values).clip(0, 1) if attribute.role == "colour" else values
