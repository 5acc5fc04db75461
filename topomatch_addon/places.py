"""Name the places that the engine's warnings give as coordinates."""

import json
import re
from typing import Any

import numpy as np

from . import rollback
from .character import Character, carrying_bone
from .transfer.joined import Joined

PLACE = re.compile(r"near \(([^()]*)\)")


def named_warnings(stored: Any, pair: list[Character], displayed: bool) -> list[str]:
    """A match's warnings. A doubtful region is named by its bone or vertex group, on either mesh, or its piece."""
    report = json.loads(str(stored["report"]))
    if not (regions := report.get("doubtful_regions")):
        return list(report["warnings"])
    with rollback.temporary():
        sides = dict(zip("ab", (Joined(character, displayed) for character in pair), strict=True))
        if any(len(joined.shape.vertices) != len(stored[f"{side}_vertices"]) for side, joined in sides.items()):
            return list(report["warnings"])  # a mesh was edited during the match

        def named(place: re.Match[str]) -> str:
            point = np.array(place[1].split(","), float)
            region = min(regions, key=lambda region: np.linalg.norm(region["centre"] - point))
            if not np.allclose(point, region["centre"], rtol=0.01):
                return place[0]
            own, other = "ab" if region["mesh"] == "a" else "ba"
            vertex = np.linalg.norm(stored[f"{own}_vertices"] - region["centre"], axis=1).argmin()
            partner = stored[f"{own}_to_{other}"][vertex]
            name = _bone_at(sides[own], vertex) or _bone_at(sides[other], partner) or _piece_at(sides[own], vertex)
            return f"at “{name}” ({place[1]})" if name else place[0]

        return [PLACE.sub(named, warning) for warning in report["warnings"]]


def _bone_at(joined: Joined, vertex: int) -> str:
    """The name of the bone that carries the vertex, or of its heaviest vertex group."""
    piece = joined.piece_of("point")[vertex]
    subject = joined.subjects[piece]
    if bone := carrying_bone(subject.item):
        return str(bone.name)
    groups, members = subject.item.vertex_groups, subject.mesh.vertices[vertex - joined.starts("point")[piece]].groups
    heaviest = max((x for x in members if x.weight and x.group < len(groups)), key=lambda x: x.weight, default=None)
    return str(groups[heaviest.group].name) if heaviest else ""


def _piece_at(joined: Joined, vertex: int) -> str:
    return "" if joined.character.is_mesh else str(joined.character.pieces[joined.piece_of("point")[vertex]].name)
