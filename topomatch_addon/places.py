"""The places that the engine's warnings give as coordinates: their names, their vertices and their buttons."""

import json
import re
from typing import Any

import bpy
import numpy as np

from . import closeup, rollback, storage, widgets
from .character import Character, carrying_bone
from .geometry import Array
from .transfer.joined import Joined

PLACE = re.compile(r"near \(([^()]*)\)")
NAMED_PLACE = re.compile(r"(?:near|at “(.*?)”) \(([-+.e\d]+, [-+.e\d]+, [-+.e\d]+)\)")
TITLES = {
    "ambiguous": "May be flipped",
    "swapped": "Limbs swapped",
    "disputed": "Looks wrong",
    "unseen": "Hidden",
    "backwards": "May be back to front",
    "unmatched": "Missing",
    "crowded": "Crowded",
    "strained": "Strained",
    "digits": "Check fingers",
    "face": "Check the face",
    "torn": "Torn",
}
DOUBTED = 0.35  # confidence; the engine leaves a third in a doubtful region


def named_warnings(stored: Any, pair: list[Character], displayed: bool) -> list[str]:
    """A match's warnings. A doubtful region is named by its bone or vertex group, on either mesh, or its piece."""
    report = json.loads(str(stored["report"]))
    if not any(map(PLACE.search, report["warnings"])):
        return list(report["warnings"])
    with rollback.temporary():
        sides = dict(zip("ab", (Joined(character, displayed) for character in pair), strict=True))
        if any(len(joined.shape.vertices) != len(stored[f"{side}_vertices"]) for side, joined in sides.items()):
            return list(report["warnings"])  # a mesh was edited during the match

        def named(place: re.Match[str]) -> str:
            if not (region := _region_at(report, place[1])):
                return place[0]
            own, other = "ab" if region["mesh"] == "a" else "ba"
            vertex = np.linalg.norm(stored[f"{own}_vertices"] - region["centre"], axis=1).argmin()
            partner = stored[f"{own}_to_{other}"][vertex]
            name = _bone_at(sides[own], vertex) or _bone_at(sides[other], partner) or _piece_at(sides[own], vertex)
            return f"at “{name}” ({place[1]})" if name else place[0]

        return [PLACE.sub(named, warning) for warning in report["warnings"]]


def warned_regions(report: dict[str, Any], warning: str) -> list[dict[str, Any]]:
    """The entries of ``doubtful_regions`` that a warning speaks of, each with the ``name`` that it has there."""
    found = ((name, _region_at(report, place)) for name, place in NAMED_PLACE.findall(warning))
    return [region | {"name": name} for name, region in found if region]


def region_members(stored: Any, region: dict[str, Any]) -> dict[str, Array]:
    """For "a" and "b", which vertices are in the region or are its partners. The report gives only a ball round it."""
    own, other = "ab" if region["mesh"] == "a" else "ba"
    distances = np.linalg.norm(stored[f"{own}_vertices"] - region["centre"], axis=1)
    inside = distances <= max(region["radius"], distances.min())
    if (doubted := inside & (stored[f"{own}_confidence"] < DOUBTED)).any():
        inside = doubted
    partners = inside[stored[f"{other}_to_{own}"]]
    partners[stored[f"{own}_to_{other}"][inside]] = True
    return {own: inside, other: partners}


def draw_warnings(layout: bpy.types.UILayout, context: bpy.types.Context, collection: bpy.types.Collection) -> None:
    """A warning with a place is one button, whose tooltip has its whole text. Any other is written out."""
    report, shown = storage.stored_report(collection), closeup.shown_place(collection)
    column = layout.column(align=True)
    for number, warning in enumerate(report["warnings"]):
        if not (regions := warned_regions(report, warning)):
            widgets.draw_text(column.box(), context, warning, "ERROR")
            continue
        current = next((k for k, region in enumerate(regions) if region["centre"] == shown), None)
        region, row = regions[current or 0], column.row(align=True)
        name = region.get("part") or region["name"] or region["mesh"].upper()
        text = f"{TITLES.get(region['reason'], 'In doubt')}: {name}"
        text += f" ({(current or 0) + 1}/{len(regions)})" * (len(regions) > 1)
        row.alert = current is None
        button = row.operator(
            "topomatch.show_place", text=text, icon="VIEWZOOM", depress=not row.alert, translate=False
        )
        button.warning = number
    if shown:
        column.operator("topomatch.show_whole", icon="ZOOM_OUT")


def _region_at(report: dict[str, Any], place: str) -> dict[str, Any] | None:
    """The doubtful region whose centre a warning gives, to three digits."""
    point = np.array(place.split(","), float)
    near = [x for x in report.get("doubtful_regions", ()) if np.allclose(point, x["centre"], rtol=0.01)]
    return min(near, key=lambda region: np.linalg.norm(region["centre"] - point), default=None)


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
