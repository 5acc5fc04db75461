"""What B wears and holds, kept as objects on its wrap."""

import json
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from ...exchange import KINDS
from ...meshes import kinds
from ...meshes.model import Model
from ...meshes.remesh import Part, Remeshing
from ...scene.character import Character
from ...storage import match_of
from ..pair import B, Pair
from ..rig.followers import set_parent


@dataclass(frozen=True, eq=False)
class Extras:
    """B with all its data and its ``marks``, and the ``parts`` that the engine has taken off it."""

    remeshing: Remeshing
    marks: str
    parts: list[Part]

    @classmethod
    def of(cls, pair: Pair) -> "Extras | None":
        """None if the pair's match shows no sign of any."""
        side, marked = pair.match.b, any(kinds.MARKS in item.data.attributes for item in pair[B].pieces)
        if not (marked or len(side.seen_vertices) or (side.confidence == 0).any()):
            return None
        with pair.subjects() as (_, b):
            return cls(Remeshing.of(b, pair.as_displayed), json.dumps(kinds.describe_marks(b.subjects)), [])

    def write_options(self, folder: Path) -> list[str]:
        (folder / "kinds.json").write_text(self.marks)
        return ["--keep-extras", f"--kinds={folder / 'kinds.json'}", f"--extras-out={folder / 'extras.npz'}"]

    def read_parts(self, folder: Path) -> None:
        if (file := folder / "extras.npz").exists():
            self.parts.extend(self.remeshing.pieces_of(Model.load(file))[1])

    def add_to(self, pair: Pair, wrap: Character) -> list[bpy.types.Object]:
        """As children of the wrap. Each is marked as its kind, so that Rig B takes it along."""
        home, items = match_of(wrap, pair[B]), []
        for part in self.parts:
            like = pair[B].pieces[part.piece]
            items.append(item := self.remeshing.set_apart(part, like, f"{like.name} {part.kind}", pair.as_displayed))
            home.objects.link(item)
            item.select_set(False)
            marks = kinds.read_marks(item.data)
            kinds.write_marks(item.data, np.where(marks, marks, kinds.mark_of(KINDS.index(part.kind))))
            set_parent(item, wrap.pieces[0], np.array(item.matrix_world, np.float64))
        return items
