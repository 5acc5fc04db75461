"""What the engine says of a rig beside its model."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...exchange import Footing
from ...meshes.model import BONE


@dataclass(frozen=True, eq=False)
class Plan:
    """The main ``joints`` by name; the normal of B's plane of symmetry; each twist bone with the one that it takes a
    share of the roll from; the ``spare`` bones of fingers; a ``summary`` for the user; the ``kinds`` of B's faces, as
    marks are given; and the objects that are ``bases``."""

    joints: dict[str, dict[str, Any]]
    sideways: list[float]
    twists: list[tuple[str, str, float]]
    spare: list[str]
    summary: str
    kinds: list[dict[str, Any]]
    bases: list[str]
    footing: Footing

    @classmethod
    def read(cls, path: Path) -> "Plan":
        """The engine knows each bone by its label."""
        given = cls(**_without_labels(json.loads(path.read_text())))
        return replace(given, footing=Footing.from_json(given.footing))  # type: ignore[arg-type]


def _without_labels(value: Any) -> Any:
    if isinstance(value, dict):
        return {_without_labels(key): _without_labels(each) for key, each in value.items()}
    if isinstance(value, list) and not (value and isinstance(value[0], int)):
        return list(map(_without_labels, value))
    return value.removeprefix(BONE) if isinstance(value, str) else value
