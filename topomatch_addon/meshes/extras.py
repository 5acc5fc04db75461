"""What a match found to have no partner, as a vertex group that the artist can paint over."""

import numpy as np

from ..exchange import Array, MatchFile
from ..scene.character import Character
from . import layers
from .joined import Joined
from .model import Layer

GROUP = "TopoMatch No Partner"


def is_painted(character: Character) -> bool:
    return any(GROUP in item.vertex_groups for item in character.pieces)


def mask_of(joined: Joined, ignored: str) -> Array:
    """The vertices to leave out of a match: those of the group named ``ignored``, and those painted here."""
    painted = joined.members(GROUP if is_painted(joined.character) else "")
    return np.union1d(joined.members(ignored), painted)


def options_for(*characters: Character) -> list[str]:
    """The artist has the last word: once one of them is painted, the masks are the extras."""
    return ["--set=extras=masked"] * any(map(is_painted, characters))


def is_obeyed(joined: Joined, ignored: str, match: MatchFile, side: int) -> bool:
    """Whether a match has left out just what is painted now, if anything is."""
    if not is_painted(joined.character):
        return True
    left_out = np.flatnonzero(match[side].confidence == 0)
    return match.report.has_masked_extras and np.array_equal(mask_of(joined, ignored), left_out)


def group_layers(joined: Joined, kinds: Array) -> list[list[Layer]]:
    """For each piece, the group of the vertices whose kind is not 0. Call it within ``rollback.temporary``."""
    split = joined.split([Layer("GROUP", GROUP, "point", "group", (kinds > 0).astype(np.float32))])
    return [piece.own(own) for piece, own in zip(joined.subjects, split, strict=True)]


def write_group(character: Character, pieces: list[list[Layer]]) -> None:
    for item, own in zip(character.pieces, pieces, strict=True):
        layers.write_layers(item, own)
        item.vertex_groups.active = item.vertex_groups[GROUP]
